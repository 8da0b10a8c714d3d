"""Atomic writing, and the files that ship with the package."""

import os
import uuid
from pathlib import Path

from realopt._base.errors import InputError, suggest

PathLike = str | os.PathLike[str]


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write a whole file or leave the old one as it was, also on Ctrl-C."""
    target = Path(path).expanduser()
    scratch = target.parent / f".realopt-{uuid.uuid4().hex}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. Choose another place.") from error


def shipped(folder: str, suffix: str) -> dict[str, Path]:
    """Return the ready files of ``models`` or ``calibrations`` by name."""
    package = Path(__file__).parents[1]
    # A wheel holds these folders inside the package; a checkout holds them beside it.
    home = package / folder if (package / folder).is_dir() else package.parent / folder
    return {path.stem: path for path in sorted(home.glob(f"*{suffix}"))}


def locate(name: PathLike, folder: str, suffix: str, base: Path | None = None) -> Path:
    """Return the file that ``name`` means: a path, relative to ``base``, or a ready file's name."""
    path = (base or Path()) / Path(name).expanduser()
    ready = shipped(folder, suffix)
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return path
    if str(name) in ready:
        return ready[str(name)]
    raise InputError(
        f"{path} is neither a file nor one of the ready {folder}. Check the path, or give a ready name. "
        + suggest(Path(name).stem, ready)
    )
