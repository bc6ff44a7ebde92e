"""Zipped archives, against the gzip program that Kaldi reads them with."""

import subprocess
import sys

import numpy as np
import pytest

from pyvot.core.errors import PyvotError
from pyvot.io.kaldi.binary import open_reader, open_writer


@pytest.mark.parametrize("has_isal", [True, False])
def test_zipped_files_are_plain_gzip_with_no_date_in_them(has_isal, tmp_path, monkeypatch):
    if not has_isal:
        monkeypatch.setitem(sys.modules, "isal.igzip", None)
    content, path = np.random.default_rng(0).integers(9, size=10**5).tobytes(), tmp_path / "a.gz"
    with open_writer(path) as stream:
        stream.write(content)
    assert subprocess.check_output(["gzip", "-dc", path]) == content
    zipped = path.read_bytes()
    assert zipped[4:8] == bytes(4)

    path.write_bytes(2 * subprocess.check_output(["gzip"], input=content))
    with open_reader(path, len(content) - 9) as reader:
        assert reader.peek(10**7) == content[-9:] + content
    for damaged in (
        zipped[:-20],
        zipped[:500] + bytes(99) + zipped[599:],
        zipped[:10] + b"\xff" * 99,
    ):
        path.write_bytes(damaged)
        with pytest.raises(PyvotError, match="cannot be unzipped"), open_reader(path) as reader:
            reader.peek(10**7)
