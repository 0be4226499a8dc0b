import zipfile

import pytest

from rtsz.errors import RtszError
from rtsz.sources.limits import MAX_CHANNELS, MAX_LOADED_BYTES, MAX_STREAMED_BYTES
from tests.sources.formats.helpers import LABELS, edf_header, opened, table_text
from tests.systems import IS_WINDOWS

pytestmark = pytest.mark.timeout(10)  # reading any of these whole would take minutes

TABLE = table_text(LABELS, [[1, 2, 3, 4]] * 20_000).encode()
OVERSIZED = {
    "table": (TABLE, MAX_LOADED_BYTES + 1, "too large"),
    "table of many values": (TABLE, MAX_LOADED_BYTES - 1, "the limit for a table"),
    "xdf": (b"XDF:", MAX_LOADED_BYTES + 1, "too large"),
    "eeglab": (b"MATLAB 5.0 MAT-file", MAX_LOADED_BYTES + 1, "too large"),
    "edf": (edf_header([("Cz", "uV", 128)], -1), MAX_STREAMED_BYTES + 1, "too large"),
    "edf channels": (edf_header([("Cz", "uV", 1)] * (MAX_CHANNELS + 1), 1), 2**20, "1,025 channels"),
    "edf rate": (edf_header([("Cz", "uV", 100_000)], 1), 200_512, "100000 Hz"),
    "table channels": (table_text(None, [[1.5] * 2000] * 3).encode(), 24_000, "2,000 channels"),
    "line": (b"1," * 100_000, 200_000, "characters long"),
}


@pytest.mark.parametrize("kind", OVERSIZED)
def test_a_file_past_a_limit_is_refused_quickly(tmp_path, kind):
    start, size_bytes, cause = OVERSIZED[kind]
    if IS_WINDOWS and size_bytes > 2**30:
        pytest.skip("Windows would write gigabytes of zeros")
    with (path := tmp_path / "large").open("wb") as file:
        file.write(start)
        file.truncate(size_bytes)  # sparse, so it takes no room
    with pytest.raises(RtszError, match=cause):
        opened(path)
    path.unlink()


def test_an_archive_that_would_swell_is_not_unpacked(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", b"0" * 2**23)
    with pytest.raises(RtszError, match="times its size"):
        opened(tmp_path / "a.zip")
