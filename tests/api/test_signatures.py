"""The keywords of the functions, and what type checkers make of them."""

import ast
import inspect
import json
import os
import re
import runpy
import subprocess
import sys

import pytest

import cloudsift
from clouds import ROOT, each_release, noisy_plane
from cloudsift.cli.main import commands
from cloudsift.operations.catalog import OPERATIONS

WRONG = """\
import cloudsift

xyz = [[0.0, 0.0, 0.0]]
cloudsift.thin(xyz, tolerence=1)
cloudsift.thin(xyz, "terain")
cloudsift.thin(xyz, classes=2, others="loose")
cloudsift.thin(xyz, passes="two")
cloudsift.score(xyz, tolerance=1)
cloudsift.process("thin", "a.laz", "b.laz", overwite=True)
cloudsift.thin(xyz).mesh.facs
cloudsift.thin(xyz).indeces
cloudsift.Clowd
"""
RIGHT = """\
from pathlib import Path

import numpy as np

import cloudsift

xyz = np.zeros((9, 3))
cloud: cloudsift.Cloud = cloudsift.thin({"x": [1.0], "y": [1.0], "z": [1.0]}).cloud
mesh: cloudsift.Mesh = cloudsift.thin(Path("a.laz"), keep=np.int64(5), hold={"color": 12}).mesh
result: cloudsift.Result = cloudsift.compare(xyz, cloud, mesh=mesh)
scores: cloudsift.Scores = cloudsift.score(xyz, "saliency", viewpoint=(0, 0, 1.5))
cloudsift.thin(xyz, rule={2: {"method": "terrain"}}, breaklines=[Path("a.dxf"), xyz, "b.shp"])
"""


def test_the_functions_are_as_the_declarations_make_them():
    """If not, run `python docs/refresh.py`."""
    generator = runpy.run_path(str(ROOT / "docs" / "signatures.py"))
    written = generator["TARGET"].read_text("utf-8")
    assert ast.dump(ast.parse(written)) == ast.dump(ast.parse(generator["source"]()))


def test_every_option_is_a_typed_keyword_with_its_help():
    for operation in (each for each in OPERATIONS if each.verb != "info"):
        function = getattr(cloudsift, operation.verb)
        words = " ".join(function.__doc__.split())
        for parameter in (each for each in operation.parameters if not each.required):
            assert function.__annotations__[parameter.name] and parameter.help in words


def test_process_takes_every_option_of_the_commands():
    for verb in {each.verb for each in OPERATIONS}:
        names = {each.name for each in commands.commands[verb].params}
        names -= {"sources", "as_json", "errors"}
        assert names <= set(inspect.signature(cloudsift.process).parameters), verb


@each_release
def test_every_released_option_is_a_keyword(release):
    for key, names in json.loads((release / "interface.json").read_text()).items():
        if (verb := key.split()[0]) in ("thin", "score", "segment", "train", "compare"):
            options = {name for name in names if name.isidentifier()} - {"thinned"}
            assert options <= set(inspect.signature(getattr(cloudsift, verb)).parameters), key


def test_a_wrong_keyword_is_a_parameter_error():
    with pytest.raises(cloudsift.ParameterError, match="did you mean 'tolerance'"):
        cloudsift.thin(noisy_plane(10), tolerence=1)
    with pytest.raises(cloudsift.ParameterError, match="voxel has no option 'tolerance'"):
        cloudsift.thin("not even read.laz", "voxel", tolerance=1)


@pytest.mark.parametrize("checker", ["mypy", "pyright"])
def test_a_type_checker_accepts_the_docs_and_rejects_misspellings(checker, tmp_path):
    if not os.environ.get("CI"):
        pytest.importorskip(checker)
    programs = {"wrong": WRONG, "right": RIGHT}
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)
        programs |= {f"{page.stem.replace('-', '_')}_{at}": text for at, text in enumerate(blocks)}
    for name, text in programs.items():
        (tmp_path / f"{name}.py").write_text(text, "utf-8")
    flags = ["--pythonpath", sys.executable] if checker == "pyright" else []
    # From the root, mypy has the project's settings and the cache that `make lint` left.
    said = subprocess.run(
        [sys.executable, "-m", checker, *flags, *map(str, tmp_path.glob("*.py"))],
        cwd=ROOT,
        env=os.environ | {"PYRIGHT_PYTHON_IGNORE_WARNINGS": "1"},  # or it looks for a newer one
        capture_output=True,
        text=True,
    )
    faults = set(re.findall(r"(\w+)\.py:(\d+)(?::\d+ -|:) error", said.stdout))
    expected = {("wrong", str(line)) for line in range(4, len(WRONG.splitlines()) + 1)}
    assert len(programs) > 4 and faults == expected, said.stdout + said.stderr
