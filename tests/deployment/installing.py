"""uv fills a venv from its cache in a second, where pip takes a minute."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def uv(*arguments):
    argv = [sys.executable, "-m", "uv", "--quiet", "--system-certs", *arguments]
    subprocess.run(argv, check=True, umask=0o022)


def new_venv(folder, *wanted):
    uv("venv", "--python", os.path.realpath(sys.executable), folder)
    uv("pip", "install", "--python", folder / "bin/python", *wanted)
    return folder
