"""The workload file."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from pathloom.errors import InputError
from pathloom.formats.toml import FilePath, Settings, load_toml
from pathloom.model.names import normal
from pathloom.model.units import parse_loss, parse_ms, parse_rate, parse_seconds
from pathloom_manager.workloads.distributions import Distribution, parse_distribution

_REQUIRED = ("count", "interarrival", "duration", "bandwidth")
_DRAWN = (*_REQUIRED, "seed", "pairs", "max_delay", "max_jitter", "max_loss")
_HOW_TO_PAIR = 'write pairs of names in quotes, as in pairs = [["r5", "r4"], ["r6", "r4"]]'

Pairs = tuple[tuple[str, str], ...] | Literal["demands"]


def _drawn(parse: Callable[[Any], float]) -> PlainValidator:
    return PlainValidator(lambda written: parse_distribution(written, parse))


def _duration(value: str | float) -> float:
    if (seconds := parse_seconds(value)) == 0:
        raise InputError("a flow must last longer than 0 s")
    return seconds


def _pairs(written: Any) -> Pairs:
    if isinstance(written, list | tuple):
        return tuple(map(_pair, written))
    if str(written).casefold() == "demands":
        return "demands"
    raise InputError(f'{_HOW_TO_PAIR}, or pairs = "demands"')


def _pair(written: Any) -> tuple[str, str]:
    match written:
        case [str(source), str(target)]:
            if normal(source) == normal(target):
                raise InputError(f"{source!r} is both the source and the target")
            return normal(source), normal(target)
    raise InputError(_HOW_TO_PAIR)


class Workload(Settings):
    """Requests to draw, or a trace of them; and the packets that an admitted flow sends."""

    version: int = 1
    trace: FilePath | None = None

    count: int | None = Field(default=None, ge=1)
    seed: int = Field(default=1, ge=0)
    pairs: Annotated[Pairs, PlainValidator(_pairs)] = ()
    interarrival: Annotated[Distribution | None, _drawn(parse_seconds)] = None
    duration: Annotated[Distribution | None, _drawn(_duration)] = None
    bandwidth: Annotated[Distribution | None, _drawn(parse_rate)] = None
    max_delay: Annotated[Distribution | None, _drawn(parse_ms)] = None
    max_jitter: Annotated[Distribution | None, _drawn(parse_ms)] = None
    max_loss: Annotated[Distribution | None, _drawn(parse_loss)] = None

    protocol: Annotated[Literal["udp", "tcp"], BeforeValidator(lambda text: str(text).lower())] = "udp"
    # In IP bytes. D-ITG needs 20 bytes of payload, and a TCP packet has 52 of headers.
    packet_size: int = Field(default=1000, ge=72, le=1500)

    @model_validator(mode="after")
    def _drawn_or_traced(self) -> Self:
        if self.trace is not None:
            if extra := [key for key in _DRAWN if key in self.model_fields_set]:
                raise InputError(f"a trace gives the requests itself; remove {', '.join(extra)}")
        elif missing := [key for key in _REQUIRED if getattr(self, key) is None]:
            raise InputError(f"a workload without a trace needs {', '.join(missing)}")
        elif "pairs" in self.model_fields_set and not self.pairs:
            raise InputError("pairs is empty; leave it out to use every pair of edges")
        return self


def load_workload(path: str | Path) -> Workload:
    """Read a TOML workload. A `.csv`, `.tsv` or `.txt` file is a trace, sent with the default packets."""
    if Path(path).suffix.lower() in (".csv", ".tsv", ".txt"):
        return Workload(trace=Path(path))
    return load_toml(path, Workload)
