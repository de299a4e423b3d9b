"""Where a controller or a lab keeps its state and sockets."""

import os
from pathlib import Path

_MAX_SOCKET_PATH = 107  # sun_path, less its terminator
_folders: dict[tuple[Path, int], int] = {}


def home() -> Path:
    """Return `PATHLOOM_HOME`, by default `~/.local/state/pathloom`."""
    chosen = os.environ.get("PATHLOOM_HOME")
    return Path(chosen or "~/.local/state/pathloom").expanduser().absolute()


def controller_socket() -> Path:
    return home() / "controller.sock"


def standby_socket() -> Path:
    return home() / "standby.sock"


def socket_name(path: Path) -> str:
    """Return a name by which this process can bind or reach a Unix socket, whatever its folder is called."""
    name = str(path)
    if len(name) <= _MAX_SOCKET_PATH and name.isascii() and not set(name) & set(" %?#,"):
        return name
    key = (path.parent, path.parent.stat().st_ino)
    if key not in _folders:
        _folders[key] = os.open(path.parent, os.O_PATH | os.O_DIRECTORY)
    return f"/proc/self/fd/{_folders[key]}/{path.name}"
