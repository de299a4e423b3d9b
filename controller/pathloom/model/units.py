"""Rates, times and loss, as people write and read them."""

import math
import re
from decimal import Decimal

from pathloom.errors import InputError

MAX_RATE_BPS = 10**15  # sums of such rates still fit an int64, and each is exact as a float

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)(.*)", re.ASCII | re.DOTALL)
_RATE_UNIT = re.compile(r"([kKmMgGtT]?)(?:(?i:bits?(?:/s(?:ec)?)?)|b/s|bps|b)?")
_RATE_FACTORS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_MILLISECONDS = {
    "us": Decimal("0.001"),
    "µs": Decimal("0.001"),
    "μs": Decimal("0.001"),
    "ms": Decimal(1),
    "s": Decimal(1000),
    "sec": Decimal(1000),
    "seconds": Decimal(1000),
    "min": Decimal(60_000),
    "h": Decimal(3_600_000),
}


def _is_plain(value: object) -> bool:
    """Tell a bare number such as `2.5`, which needs no exact arithmetic. A trace has millions."""
    return (
        isinstance(value, str) and len(value) < 25 and value.isascii() and value.replace(".", "", 1).isdigit()
    )


def _split(value: str | float, kind: str, examples: str) -> tuple[Decimal, str]:
    match = _QUANTITY.fullmatch(str(value).strip())
    if match is None or not math.isfinite(float(match[1])):
        raise InputError(f"{value!r} is not {kind}; write it like {examples}")
    return Decimal(match[1]), match[2].strip()


def parse_rate(value: str | float, *, allow_zero: bool = False) -> int:
    """Return bit/s for `250k`, `1.5M`, `10Gbit/s`, `250 kbps` or a bare number of bit/s."""
    if _is_plain(value) and 1 <= (bps := float(value)) <= MAX_RATE_BPS and bps.is_integer():
        return int(bps)
    examples = "250k, 1.5M or 10Gbit/s"
    number, unit = _split(value, "a rate", examples)
    match = _RATE_UNIT.fullmatch(unit)
    if match is None:
        raise InputError(f"{value!r} is not a rate in bits a second; write it like {examples}")
    rate = round(number * _RATE_FACTORS[match[1].lower()])
    if number < 0 or (rate == 0 and not allow_zero):
        raise InputError(f"a rate must be {'0 or more' if allow_zero else 'at least 1 bit/s'}, not {value!r}")
    if rate > MAX_RATE_BPS:
        raise InputError(f"a rate must be at most {format_rate(MAX_RATE_BPS)}, not {value!r}")
    return rate


def _milliseconds(value: str | float, bare: str) -> Decimal:
    examples = "20ms or 2.5s"
    number, unit = _split(value, "a time", examples)
    factor = _MILLISECONDS.get(unit.lower() or bare)
    if factor is None:
        raise InputError(f"{value!r} is not a time; write it like {examples}")
    if number < 0:
        raise InputError(f"a time cannot be negative: {value!r}")
    if not math.isfinite(number * factor):
        raise InputError(f"{value!r} is too long a time")
    return abs(number) * factor  # -0 is 0


def parse_ms(value: str | float) -> float:
    """Return milliseconds for `20ms`, `2.5s` or a bare number of milliseconds."""
    return float(value if _is_plain(value) else _milliseconds(value, "ms"))


def parse_seconds(value: str | float) -> float:
    """Return seconds for `20ms`, `2.5s` or a bare number of seconds."""
    return float(value if _is_plain(value) else _milliseconds(value, "s") / 1000)


def parse_loss(value: str | float) -> float:
    """Return a fraction for `0.01` or `1%`."""
    number, unit = _split(value, "a loss", "0.01 or 1%")
    loss = number / 100 if unit == "%" else number
    if unit not in ("", "%") or not 0 <= loss <= 1:
        raise InputError(f"{value!r} is not a loss from 0 to 1; write it like 0.01 or 1%")
    return abs(float(loss))


def parse_subscription(value: str | float) -> float:
    """Return a factor for `1.5` or `150%`."""
    number, unit = _split(value, "a subscription", "1.5 or 150%")
    factor = float(number / 100 if unit == "%" else number)
    if unit not in ("", "%") or factor <= 0:
        raise InputError(f"{value!r} is not a subscription above 0; write it like 1.5 or 150%")
    return factor


def format_rate(bps: float) -> str:
    """Return a rate for people to read, such as `724.77 kbit/s`."""
    for prefix, factor in (("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if bps >= factor:
            return f"{bps / factor:.6g} {prefix}bit/s"
    return f"{bps:.6g} bit/s"
