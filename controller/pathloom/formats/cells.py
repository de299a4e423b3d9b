"""Single values in any format: headings, numbers and flags, as people type them."""

import math
import re
from functools import lru_cache

from pathloom.errors import InputError

_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@lru_cache(maxsize=1024)
def fold(heading: str) -> str:
    """Return what `Max Delay`, `max-delay`, `maxDelay` and `max_delay` have in common."""
    return re.sub(r"[\s_\-\ufeff]+", "", heading).casefold()


def number(text: str) -> float:
    """Return a finite number. Unlike `float`, this takes neither `nan` nor `1_0`."""
    if not _NUMBER.fullmatch(text.strip()) or not math.isfinite(value := float(text)):
        raise InputError(f"{text!r} is not a number; write it like 12 or 0.5")
    return value


def whole(text: str) -> int:
    """Return a whole number of 0 or more. Graph tools often write 10 as `10.0`."""
    value = number(text)
    if not value.is_integer() or not 0 <= value <= 2**53:
        raise InputError(f"{text!r} is not a whole number of 0 or more")
    return int(value)


def flag(text: str) -> bool:
    """Return the truth of `true`, `yes` or `1`, and of their opposites."""
    value = _FLAGS.get(text.strip().lower().removesuffix(".0"))
    if value is None:
        raise InputError(f"{text!r} is neither true nor false")
    return value


def check_version(written: object, known: int) -> None:
    """Refuse a file in a later version of its format than `known`."""
    if not re.fullmatch(r"[1-9][0-9]{0,8}", text := str(written).strip().removesuffix(".0")):
        raise InputError(f"version must be a whole number from 1, not {written!r}")
    if int(text) > known:
        raise InputError(f"the file is of version {text}, and this Pathloom reads up to {known}; upgrade it")
