"""Labels, and messages in each host's spelling."""

import ast
import re

import pytest

from clouds import ROOT
from cloudsift.core.naming import counted
from cloudsift.operations.catalog import OPERATIONS
from cloudsift.operations.labels import LABELS, label_of
from cloudsift.operations.wording import OPTIONS, in_flags, in_labels


def test_no_two_options_of_a_dialog_share_a_label_and_no_label_is_unused():
    used = set()
    for operation in OPERATIONS:
        assert len(set(map(label_of, operation.parameters))) == len(operation.parameters)
        used |= {
            key for each in operation.parameters for key in (each.name, (each.name, each.kind))
        }
    assert LABELS.keys() - used == {"input"}


@pytest.mark.parametrize(
    ("message", "flags", "labels"),
    [
        ("say so with up=y", "say so with --up y", "say so with “Axis that points up” y"),
        (
            "the noise: lower max_gap.",
            "the noise: lower --max-gap.",
            "the noise: lower “Widest gap to bridge”.",
        ),
        (
            "the tiles' keep; set the option units",
            "the tiles' keep; set --units",
            "the tiles' keep; set “Units”",
        ),
        (
            "noise and keep cannot be given",
            "--noise and --keep cannot be given",
            "“Noise” and “Points to keep” cannot be given",
        ),
        (
            "the method spacing has no option 'radius': choose from keep, z_units",
            "the method spacing has no option --radius: choose from --keep, --z-units",
            "the method spacing has no option “Radius”: choose from “Points to keep”, “Units of "
            "height”",
        ),
        ("cannot read a/min_spacing or max_spacing.dxf or min_spacing-2", None, None),
        ("no attribute 'use_noise', as in \"2: keep=1\"", None, None),
        ("rule '2: max_gap=0': max_gap must be above 0", None, None),
    ],
)
def test_options_are_spelled_as_the_host_has_them(message, flags, labels):
    assert in_flags(message, is_about_options=True) == (flags or message)
    assert in_labels(message, is_about_options=True) == (labels or message)


def test_the_command_gives_flags_and_python_names(cli, scan, tmp_path):
    status, _, errors = cli("thin", scan, tmp_path / "a.las", "--keep", 20, "--tolerance", "1mm")
    assert status == 0 and "because --keep allows too few points: raise it" in errors
    assert "; --units sets them" in errors and "the option" not in errors


def test_only_the_command_writes_flags_and_every_named_option_exists():
    for path in (ROOT / "shared" / "cloudsift").rglob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        docstrings = {each.value for each in ast.walk(tree) if isinstance(each, ast.Expr)}
        for each in set(ast.walk(tree)) - docstrings:
            if isinstance(each, ast.Constant) and isinstance(text := each.value, str):
                assert "cli" in path.parts or not re.search(r"(^| )--[a-z]{2}", text), (path, text)
                assert set(re.findall(r"the option (\w+)", text)) <= OPTIONS.keys(), (path, text)


def test_words_agree_with_their_count():
    text = "a#1 [s]: [n] point[s] [is|are] left"
    assert counted(1, text) == "a#1 [s]: 1 point is left"
    assert counted(2000, text) == "a#1 [s]: 2,000 points are left"
