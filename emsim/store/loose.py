"""The files in cases/, each with one solution or one case's evaluations.

Each is an HDF5 file, from which any release can read its format version, and ends with a checksum; HDF5
ignores what follows its own end. In format 1 the HDF5 file holds the case. Now it is empty, and a packed
group follows it, which is many times as quick to write and read.
"""

import functools
import io
import zlib
from pathlib import Path

import h5py

from emsim.store.casefile import FORMAT_VERSION, LIBRARY_FORMAT, check_version

_MARK = f"packed by emsim in format {FORMAT_VERSION}".encode()


@functools.cache
def _header() -> bytes:
    with h5py.File(buffer := io.BytesIO(), "w", libver=LIBRARY_FORMAT) as file:
        file.attrs["format_version"] = FORMAT_VERSION
    return buffer.getvalue()


def write_packed(path: Path, packed: bytes) -> None:
    checksum = 0
    with path.open("wb") as file:
        for part in (_header(), packed, len(packed).to_bytes(8), _MARK):
            file.write(part)
            checksum = zlib.crc32(part, checksum)
        file.write(checksum.to_bytes(4))


def read_packed(path: Path) -> memoryview | None:
    """The packed group; None if it is all HDF5. Raises one of DAMAGE unless it is whole, or NewerFormat."""
    whole = memoryview(path.read_bytes())
    content, end = whole[:-4], len(whole) - 4 - len(_MARK) - 8
    if not (is_packed := content[end + 8 :] == _MARK):
        with h5py.File(io.BytesIO(whole)) as file:
            check_version(file, path)
    if zlib.crc32(content).to_bytes(4) != whole[-4:]:
        raise ValueError("the checksum differs")
    return content[end - int.from_bytes(content[end : end + 8]) : end] if is_packed else None
