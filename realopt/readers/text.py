"""Files as bytes and as text, whatever program saved them."""

import codecs
import os
import stat
from pathlib import Path

from realopt._base import limits
from realopt._base.errors import InputError
from realopt._base.files import PathLike

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"path is {path!r:.80}, but must be the path of a file.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on Excel's "~$" files)


def read_bytes(path: PathLike) -> bytes:
    """Return a file's content, checking its size first."""
    file = as_path(path)
    try:
        status = file.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{file} is a folder. Name one file in it.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{file} is not an ordinary file. Save its content in one, and name that.")
        if status.st_size > limits.MAX_FILE_BYTES:
            raise InputError(
                f"{file} has {status.st_size:,} bytes, but the limit is {limits.MAX_FILE_BYTES:,}. "
                "Split it, or remove what is not needed."
            )
        return file.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{file} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}. Check the path and its access.") from None


def _encodings(content: bytes) -> list[str]:
    """Return the encodings to try, the likeliest first."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return [encoding]
    start = content[:4096]
    if start.count(0) > len(start) / 4:
        return ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]


def _decoded(content: bytes) -> str | None:
    encodings = _encodings(content)
    for encoding in encodings:
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    if "cp1252" not in encodings:
        return None
    # Detection comes last: on a few accents among many digits it often misses Windows-1252.
    from charset_normalizer import from_bytes

    match = from_bytes(content, cp_isolation=["cp850", "mac_roman", "cp1250", "latin_1"]).best()
    return None if match is None else str(match)


def decode(content: bytes, name: str) -> str:
    """Return text with no byte-order mark, in which every line ends with a line feed alone."""
    text = _decoded(content.rstrip(b"\0") if _encodings(content)[0] == "utf-8" else content)
    if text is None or "\0" in text:
        raise InputError(f"{name} is not text in a known encoding, or is damaged. Save it again as UTF-8.")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike) -> str:
    """Return the text of a file in UTF-8, UTF-16 or Windows-1252."""
    return decode(read_bytes(path), str(path))
