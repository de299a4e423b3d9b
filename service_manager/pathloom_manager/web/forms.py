"""Reads the page's two forms. Every field is text as typed, and an empty one is left out."""

from collections.abc import Collection, Mapping
from typing import Any

from pathloom.errors import InputError
from pathloom.model.names import unknown
from pathloom.model.units import parse_loss, parse_ms, parse_rate, parse_seconds


def whole_number(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise InputError(f"{text[:40]!r} is not a whole number of up to 9 digits")
    return int(text)


def _tick(text: str) -> bool:
    if text != "on":
        raise InputError(f"it is 'on' or left out, not {text[:40]!r}")
    return True


_FLOW: dict[str, Any] = {
    **dict.fromkeys(("source", "target", "id", "protocol"), str),
    **dict.fromkeys(("port", "source_port", "priority"), whole_number),
    **dict.fromkeys(("max_delay", "max_jitter"), parse_ms),
    **dict.fromkeys(("protect", "bidirectional"), _tick),
    "bandwidth": parse_rate,
    "max_loss": parse_loss,
    "duration": parse_seconds,
}


def flow_request(form: object) -> dict[str, Any]:
    """Return the arguments of `Client.add_flow`."""
    return _read(form, _FLOW, required=("source", "target", "bandwidth"))


def failing_link(form: object) -> str:
    return str(_read(form, {"link": str}, required=("link",))["link"])


def _read(form: object, readers: Mapping[str, Any], required: Collection[str]) -> dict[str, Any]:
    if not isinstance(form, dict) or not all(isinstance(text, str) for text in form.values()):
        raise InputError("the request must be a JSON object whose values are text")
    values = {}
    for name, text in form.items():
        if name not in readers:
            raise unknown("field", name, readers)
        if text.strip():
            try:
                values[name] = readers[name](text.strip())
            except InputError as error:
                raise InputError(f"{name.replace('_', ' ')}: {error}") from None
    if missing := [name for name in required if name not in values]:
        raise InputError(f"the request needs a {' and a '.join(missing)}")
    return values
