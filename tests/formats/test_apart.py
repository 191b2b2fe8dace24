"""LAZ that is decoded in a child process, while this one is busy."""

import numpy as np
import pytest

from clouds import noisy_plane, write_las
from cloudsift.errors import FileError
from cloudsift.formats import files
from cloudsift.formats.las import apart, source


@pytest.fixture
def outcomes(monkeypatch):
    """What each try in a child came to, with batches so small that any file gets one."""
    found, real = [], apart.decode_apart
    for module in (apart, source):
        monkeypatch.setattr(module, "BATCH", 25_000)
    monkeypatch.setattr(source, "decode_apart", lambda *a: found.append(real(*a)) or found[-1])
    return found


@pytest.mark.every_system
def test_a_child_decodes_the_same_records(outcomes, tmp_path, job):
    path = write_las(tmp_path / "scan é.laz", noisy_plane(60_001))
    records = files.read(path, job, frees_gil=True).records
    assert np.array_equal(records, files.read(path, job).records) and outcomes == [True]


def test_damage_gets_the_usual_error(outcomes, tmp_path, job):
    path = write_las(tmp_path / "scan.laz", noisy_plane(60_001))
    data = bytearray(path.read_bytes())
    data[5000:90_000] = b"\x55" * 85_000
    path.write_bytes(data)
    with pytest.raises(FileError, match="damaged"):
        files.read(path, job, frees_gil=True)
    assert outcomes == [False]
