"""The text that names an algorithm or a scheme may begin with a file: `my_file.py:name`."""

import os
import re


def file_of(spec: str) -> str:
    return match[0] if (match := re.match(r".+\.py(?=:|$)", spec, re.DOTALL)) else ""


def portable(spec: str) -> str:
    """Return a spec that means the same in another folder."""
    file = file_of(spec)
    return os.path.abspath(os.path.expanduser(file)) + spec[len(file) :] if file else spec
