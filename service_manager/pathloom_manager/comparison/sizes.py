"""How large flows are: `2M`, `1M-4M` or `exp:2M`, as rates or as shares of a network's capacity."""

import re

from pathloom.errors import InputError
from pathloom.model.units import parse_rate
from pathloom_manager.workloads.distributions import Constant, Distribution, Exponential, Uniform

_SHARE = re.compile(r"\s*([0-9]+\.?[0-9]*|\.[0-9]+)\s*%\s*")
_DASH = re.compile(r"(?<=[^eE])[-–]")  # neither a sign nor part of 1e-3


def parse_sizes(text: str, capacity_bps: int) -> Distribution:
    """Return the distribution of bit/s. Percentages are of `capacity_bps`.

    >>> parse_sizes("1%-4M", 100_000_000)
    Uniform(low=1000000, high=4000000)
    """

    def rate(word: str) -> int:
        share = _SHARE.fullmatch(word)
        return parse_rate(float(share[1]) / 100 * capacity_bps if share else word)

    try:
        if text.lower().startswith("exp:"):
            return Exponential(rate(text[4:]))
        low, *high = map(rate, _DASH.split(text, maxsplit=1))
    except InputError as error:
        raise InputError(f"--sizes takes 2M, 1M-4M, exp:2M or 1%-4%: {error}") from None
    if high and high[0] < low:
        raise InputError(f"--sizes goes from low to high, not {text!r}")
    return Uniform(low, high[0]) if high else Constant(low)


def mean_size(sizes: Distribution) -> float:
    if isinstance(sizes, Uniform):
        return (sizes.low + sizes.high) / 2
    return sizes.mean if isinstance(sizes, Exponential) else sizes.value
