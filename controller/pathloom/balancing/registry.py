"""The balancing schemes, by the text that names one: `mate`, `saam:bins=20`, `my_file.py:name`."""

import math
from collections.abc import Callable
from typing import TypeVar

from pathloom.balancing.scheme import Scheme
from pathloom.catalogue import Catalogue
from pathloom.errors import InputError
from pathloom.plugins import cause

_Class = TypeVar("_Class", bound=type[Scheme])

MOST_BINS = 1000

# Each name's module in `schemes`, imported when it is first asked for.
_BUILT_IN = {
    "single": "single",
    "ecmp": "ecmp",
    "static-lp": "static_lp",
    "mate": "mate",
    "saam": "saam",
    "ssd-te": "ssd_te",
    "ssd-te-static": "ssd_te",
    "burst": "burst",
    "burst-equal": "burst",
}
SCHEMES = Catalogue(
    "scheme", "pathloom.balancing.schemes", _BUILT_IN, given=0, examples="mate, saam:bins=20:period=2"
)


def scheme(name: str) -> Callable[[_Class], _Class]:
    """Register a subclass of `Scheme`. Its constructor's arguments can be set as `name:key=value`."""
    return SCHEMES.registrar(name)


def create(spec: str) -> Scheme:
    """Return a new instance, for one trunk."""
    entry, values = SCHEMES.describe(spec), SCHEMES.values(spec)
    try:
        made = entry.function(**values)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot make the scheme {entry.name}: {cause(error)}") from error
    if not isinstance(made, Scheme):
        raise InputError(f"the scheme {entry.name} is not a subclass of pathloom.Scheme")
    if fault := unfit(made):
        raise InputError(f"{entry.name}: {fault}")
    return made


def unfit(made: Scheme) -> str | None:
    """What is wrong with the attributes that the frame reads, which a scheme may change at any step."""
    limits = {"period": (0.001, math.inf), "bins": (1, MOST_BINS), "probe_interval": (0.001, 3600)}
    for name, (least, most) in limits.items():
        value = getattr(made, name)
        fits = isinstance(value, int if name == "bins" else int | float) and least <= value <= most
        if not fits and (name, value) != ("probe_interval", 0):
            return f"{name} must be from {least} to {most}, not {value!r}"
    return None
