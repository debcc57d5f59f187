import errno
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from surveyspec.errors import InputError
from surveyspec.files import hashes
from surveyspec.files.outputs import Outputs, csv_bytes

OLD, NEW = {"a.csv": b"1\n", "sub/b.csv": b"1\n"}, {"a.csv": b"2\n", "sub/b.csv": b"2\n"}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".surveyspec.json")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_csv():
    columns = {"=a": ["=1+1", "-5", 'x,"y"'], "b": np.array([0.1 + 0.2, np.nan, -1]), "c": [None, 2, np.float64(0.5)]}
    assert csv_bytes(columns) == b'\'=a,b,c\n\'=1+1,0.30000000000000004,\n-5,,2\n"x,""y""",-1.0,0.5\n'


def test_hashes_ignore_line_ends_in_text_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(hashes, "_CHUNK_BYTES", 2)
    (tmp_path / "a.csv").write_bytes(b"a\r\nb\r\n")
    assert hashes.file_hash(tmp_path / "a.csv") == hashes.bytes_hash(b"a\nb\n", "a.csv")
    assert hashes.bytes_hash(b"a\r\n", "a.tif") != hashes.bytes_hash(b"a\n", "a.tif")


def test_frame_hash():
    frame = pd.DataFrame({"a": ["x", None], "b": [0.1, 2]})
    assert hashes.frame_hash(frame) == hashes.frame_hash(frame.astype(object)) != hashes.frame_hash(frame[::-1])


def test_the_users_files_are_never_replaced_or_removed(tmp_path):
    outputs = Outputs(tmp_path)
    outputs.write(OLD)
    with pytest.raises(InputError, match="inputs"):
        Outputs(tmp_path, [tmp_path / "sub/../a.csv"]).write(NEW)
    (tmp_path / "sub/b.csv").write_bytes(b"edited")
    assert (outputs.is_users("a.csv"), outputs.is_users("sub/b.csv"), outputs.is_users("c")) == (False, True, False)
    with pytest.raises(InputError, match="--out"):
        outputs.write(NEW)
    assert contents(tmp_path) == OLD | {"sub/b.csv": b"edited"}
    outputs.write({}, remove=OLD)
    assert contents(tmp_path) == {"sub/b.csv": b"edited"}


def test_a_full_disk_leaves_earlier_outputs_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Outputs(tmp_path).write(OLD)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        Outputs(tmp_path).write(NEW)
    assert contents(tmp_path) == OLD


@pytest.mark.parametrize("renames", range(4))
def test_a_kill_between_renames_leaves_the_files_ours(tmp_path, monkeypatch, renames):
    Outputs(tmp_path).write(OLD)
    allowed, replace = iter(range(renames)), Path.replace

    def mortal(path, target):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", mortal)
        with pytest.raises(KeyboardInterrupt):
            Outputs(tmp_path).write(NEW)
    Outputs(tmp_path).write(third := dict.fromkeys(OLD, b"3\n"))
    assert contents(tmp_path) == third
