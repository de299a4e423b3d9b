"""What is asked of a routing algorithm, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

from pathloom.errors import InputError
from pathloom.model.names import check_name, normal
from pathloom.model.units import MAX_RATE_BPS, parse_loss, parse_ms, parse_rate

MAX_INCLUDED = 8  # the search may have to try each subset of them


@dataclass(frozen=True, slots=True, kw_only=True)
class Constraints:
    """Where a path must and must not go. Each field takes one name or several; links go by their ids.

    The path passes every included router and link, in any order. With `include_colours`, each of
    its links has at least one of them.
    """

    include_routers: Sequence[str] = ()
    exclude_routers: Sequence[str] = ()
    include_links: Sequence[str] = ()
    exclude_links: Sequence[str] = ()
    include_colours: Sequence[str] = ()
    exclude_colours: Sequence[str] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            given = getattr(self, field.name)
            names = sorted({normal(name) for name in ([given] if isinstance(given, str) else given)})
            for name in names:
                check_name(name, "a name in a constraint", limit=1000)
            object.__setattr__(self, field.name, tuple(names))
        for kind in ("router", "link", "colour"):
            if both := set(getattr(self, f"include_{kind}s")) & set(getattr(self, f"exclude_{kind}s")):
                raise InputError(f"{kind} {min(both)!r} is both included and excluded")
        if len(self.include_routers) + len(self.include_links) > MAX_INCLUDED:
            raise InputError(f"at most {MAX_INCLUDED} routers and links can be included")

    def __bool__(self) -> bool:
        return any(getattr(self, field.name) for field in fields(self))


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
    constraints: Constraints | None

    def __init__(
        self,
        source: str,
        target: str,
        bandwidth: float | str,
        max_delay: float | str | None = None,
        max_jitter: float | str | None = None,
        max_loss: float | str | None = None,
        *,
        constraints: Constraints | None = None,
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
        put(self, "constraints", constraints or None)

    @property
    def bounded(self) -> bool:
        """Whether there is a bound on delay, jitter or loss."""
        return self.max_delay is not None or self.max_jitter is not None or self.max_loss is not None


class Path(list[int]):
    """The links from source to target, as indices into `Network.links` and the network's arrays.

    `network.residual[path].min()` is a path's bottleneck, and `len(path)` its hop count.
    """

    __slots__ = ()
