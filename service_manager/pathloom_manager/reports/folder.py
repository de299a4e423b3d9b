"""The folder that a command's results go to."""

import tempfile
import time
from itertools import count
from pathlib import Path

from pathloom.errors import InputError

_DEFAULT = Path("pathloom-results")


def make_folder(chosen: str | None, name: str, *, again: bool = False) -> Path:
    """Return the chosen folder, or a new one named for the time, having made sure that it can be written.

    With `again` the time is left out, so that the same name leads to the same folder.
    """
    if chosen == "":
        raise InputError("--out needs a folder's name")
    default = _DEFAULT / name if again else _DEFAULT
    folder = default if chosen is None else Path(chosen).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return folder if chosen or again else _new_folder(f"{name[:60]}-{time.strftime('%Y%m%d-%H%M%S')}")
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"cannot write results to {folder}: {cause}; choose a folder with --out") from None


def _new_folder(stem: str) -> Path:
    attempts = count(2)
    folder = _DEFAULT / stem
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            folder = _DEFAULT / f"{stem}-{next(attempts)}"
        else:
            return folder
