"""A study's folder on awkward file systems."""

import errno
import fcntl
import os
from pathlib import Path

import filelock
import pytest

from reservoir_agents._support import folders
from reservoir_agents.study import load_study, run_study
from reservoir_agents.study.store.folder import CHUNK
from reservoir_gym._support.file_formats import DamagedFile

TINY = {"agents": ["alg2"], "runs": 2, "horizon": 3}


def test_no_flipped_bit_of_a_chunk_goes_unseen(folder):
    run_study(TINY, "out", workers=1)
    (path,) = Path("out").glob("chunks/*/*.npz")
    data = path.read_bytes()
    sound = CHUNK.read_arrays(path)
    directory = data.index(b"PK\1\2")
    for bit in [*range(0, 8 * directory, 23), *range(8 * directory, 8 * len(data), 3)]:
        flipped = bytearray(data)
        flipped[bit // 8] ^= 1 << bit % 8
        path.write_bytes(flipped)
        try:
            found = CHUNK.read_arrays(path)
        except DamagedFile:
            continue
        assert found[0] == sound[0]  # such as a bit of a time stamp
        assert {k: v.tobytes() for k, v in found[1].items()} == {
            k: v.tobytes() for k, v in sound[1].items()
        }


def test_a_folder_with_only_a_file_browsers_clutter_counts_as_empty(folder):
    Path("out").mkdir()
    for name in (".DS_Store", "._.DS_Store", "Thumbs.db"):
        Path("out", name).touch()
    run_study(TINY, "out", workers=1)
    assert len(load_study("out").table()) == 2


@pytest.mark.skipif(filelock.__version__ < "4", reason="it refuses too, but reports other causes")
@pytest.mark.filterwarnings("ignore:flock not supported")
@pytest.mark.parametrize(
    ("code", "message"),
    [(errno.ENOSYS, r"no flock.*\.lock: delete"), (errno.ENOLCK, "has no locks")],
)
def test_a_file_system_without_flock_gets_advice_that_fits(code, message, folder, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.raises(ValueError, match=message), folders.locked(folder), folders.locked(folder):
        pass
