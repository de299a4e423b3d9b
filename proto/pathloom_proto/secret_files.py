"""Keys and passwords on disk, which only their owner should be able to read."""

import logging
import stat
from contextlib import suppress
from pathlib import Path


def warn_if_readable(*files: Path | None) -> None:
    for file in filter(None, files):
        with suppress(OSError, ValueError):  # whoever reads the file says what is wrong with it
            mode = file.stat().st_mode
            if stat.S_ISREG(mode) and mode & (stat.S_IRGRP | stat.S_IROTH):
                logging.getLogger("pathloom").warning(
                    "%s holds a secret, and other users can read it; `chmod 600` it", file
                )
