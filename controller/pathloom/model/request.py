"""What is asked of a routing algorithm, and what it answers."""

from dataclasses import dataclass

from pathloom.errors import InputError
from pathloom.model.units import MAX_RATE_BPS, parse_loss, parse_ms, parse_rate


@dataclass(frozen=True, slots=True, init=False)
class Request:
    """Bandwidth from one router to another, within optional bounds.

    Bare numbers are bit/s, milliseconds and fractions. Text may carry units, and is kept as numbers.

    >>> Request("a", "b", "1.5M", max_delay="2s").max_delay
    2000.0
    """

    source: str
    target: str
    bandwidth: int
    max_delay: float | None
    max_jitter: float | None
    max_loss: float | None

    def __init__(
        self,
        source: str,
        target: str,
        bandwidth: float | str,
        max_delay: float | str | None = None,
        max_jitter: float | str | None = None,
        max_loss: float | str | None = None,
    ) -> None:
        if source == target:
            raise InputError(f"the source and the target are both {source!r}")
        if type(bandwidth) is not int or not 0 < bandwidth <= MAX_RATE_BPS:
            bandwidth = parse_rate(bandwidth)
        put = object.__setattr__
        put(self, "source", source)
        put(self, "target", target)
        put(self, "bandwidth", bandwidth)
        put(self, "max_delay", None if max_delay is None else parse_ms(max_delay))
        put(self, "max_jitter", None if max_jitter is None else parse_ms(max_jitter))
        put(self, "max_loss", None if max_loss is None else parse_loss(max_loss))

    @property
    def bounded(self) -> bool:
        """Whether there is a bound on delay, jitter or loss."""
        return self.max_delay is not None or self.max_jitter is not None or self.max_loss is not None


class Path(list[int]):
    """The links from source to target, as indices into `Network.links` and the network's arrays.

    `network.residual[path].min()` is a path's bottleneck, and `len(path)` its hop count.
    """

    __slots__ = ()
