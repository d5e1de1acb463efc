import pytest

from rooftrace.core.errors import OutputError
from rooftrace.core.io.vector.blobs import Blobs

LARGE = bytes(5 * 2**20)


def test_reading_between_appends_overwrites_nothing(tmp_path):
    blobs = Blobs(folder=str(tmp_path))
    for blob in (b"first", b"", b"third", LARGE, b"last"):
        blobs.append(blob)
        assert blobs[0] == b"first"
    assert list(blobs) == [b"first", b"", b"third", LARGE, b"last"]


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(OutputError, match=r"Cannot write a working file in .*gone"):
        Blobs(folder=str(tmp_path / "gone")).append(LARGE)
