"""The tutorial, word for word, with a real PDAL."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import cloudsift
from clouds import ROOT


def test_the_tutorial_gives_the_output_that_it_shows(tmp_path, cli, monkeypatch, pdal):
    """A number may be off by a tenth, since processors round differently."""
    pytest.importorskip("rasterio")
    monkeypatch.chdir(tmp_path)
    text, number = (ROOT / "docs" / "tutorial.md").read_text("utf-8"), r"\d[\d,]*\.?\d*"
    for block, shown in re.findall(r"```sh\n(.*?)```\s*(?:```text\n(.*?)```)?", text, re.S):
        for program, *words in map(shlex.split, block.splitlines()):
            if program == "pdal":
                assert pdal(json.loads(Path(words[-1]).read_text())).returncode == 0
            else:
                status, output, errors = cli(*words)
                assert (status, errors) == (0, ""), words
        if shown:
            assert re.sub(number, "", output).split() == re.sub(number, "", shown).split()
            ours, theirs = (
                [float(each.replace(",", "")) for each in re.findall(number, said)]
                for said in (output, shown)
            )
            assert ours == pytest.approx(theirs, rel=0.1)
    assert np.array_equal(*(cloudsift.read(each).xyz for each in ("salient.laz", "by-pdal.laz")))
    assert float(re.search(r"vertical error.*?max +(\S+)", output, re.S)[1]) <= 0.03
