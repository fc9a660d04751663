"""Whether another program has finished writing a photo."""

import ctypes
import io
import sys
import zipfile
from pathlib import Path

BLANK_END = bytes(4096)  # room that was set aside, and is not filled yet


def is_whole(data: bytes) -> bool | None:
    """None if its format does not tell."""
    if data.startswith(b"\xff\xd8"):
        return _jpeg_ends(data)
    if data.startswith(b"\x89PNG"):
        return b"\0\0\0\0IEND\xaeB`\x82" in data
    if data.startswith(b"PK\3\4"):
        return zipfile.is_zipfile(io.BytesIO(data))  # its index comes last
    return False if data.endswith(BLANK_END) else None


def is_being_written(path: Path) -> bool:
    """Only Windows tells: a file that is open for writing cannot be opened for readers alone."""
    if sys.platform != "win32":
        return False
    from ctypes import wintypes

    read, share_read_and_delete, existing = 0x80000000, 1 | 4, 3
    kernel = ctypes.WinDLL("kernel32")
    kernel.CreateFileW.restype = wintypes.HANDLE
    handle = kernel.CreateFileW(
        str(path), wintypes.DWORD(read), share_read_and_delete, None, existing, 0, None
    )
    if handle == wintypes.HANDLE(-1).value:
        return True
    kernel.CloseHandle(wintypes.HANDLE(handle))
    return False


def _jpeg_ends(data: bytes) -> bool:
    """The end mark after the picture's own data: a thumbnail has one too, and more may follow."""
    at = 2
    while data[at : at + 1] == b"\xff":
        marker = data[at + 1 : at + 2]
        if marker == b"\xda":
            return data.find(b"\xff\xd9", at) > 0
        at += 1 if marker == b"\xff" else 2 + int.from_bytes(data[at + 2 : at + 4])
    return False
