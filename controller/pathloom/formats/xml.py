"""XML from anywhere, parsed so that it can neither expand entities nor fetch anything."""

import re

from lxml import etree

from pathloom.errors import InputError
from pathloom.formats import limits
from pathloom.formats.files import AnyPath, fault

Element = etree._Element

_BEFORE_ROOT = r"(?>\s+|<\?.*?\?>|<!--.*?-->)*+"
_DOCTYPE = re.compile(rf"{_BEFORE_ROOT}(<!DOCTYPE[^\[>]*(>)?)", re.DOTALL)
_ROOT = re.compile(rf"{_BEFORE_ROOT}<(?:!DOCTYPE\s+)?(?:[\w.-]++:)?([\w.-]+)", re.DOTALL)
_DECLARATION = re.compile(r"\s*(<\?xml\s[^>]*\?>)")
_ADVICE = {
    "Excessive depth": f"elements are nested deeper than the limit of {limits.XML_NESTING}",
    "EntityRef": "write & as &amp;",
}


def root_name(text: str) -> str | None:
    """Return the name of the outermost element, or None if the text does not start like XML."""
    match = _ROOT.match(text)
    return match[1] if match else None


def parse(text: str, path: AnyPath) -> Element:
    """Return the root element, without comments. Each element knows its `sourceline`."""
    if text.count("<") > limits.XML_TAGS:
        raise fault(path, None, f"the file has more tags than the limit of {limits.XML_TAGS:,}")
    # The text is already decoded, so the encoding that it declares no longer holds.
    if match := _DECLARATION.match(text):
        text = _without(text, match)
    # With no DTD, only XML's own five entities exist, and any other is a syntax error.
    if (match := _DOCTYPE.match(text)) and match[2]:
        text = _without(text, match)
    if match := _DOCTYPE.match(text):
        line = text.count("\n", 0, match.start(1)) + 1
        raise fault(path, line, "Pathloom never expands XML entities; remove the DOCTYPE that declares them")
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
    )
    try:
        return etree.fromstring(text.encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        cause = re.sub(r"\s*, line \d+, column \d+$", "", error.msg or "")
        cause = next((advice for sign, advice in _ADVICE.items() if sign in cause), cause)
        raise fault(path, error.lineno, f"not valid XML: {' '.join(cause.split())}") from None


def tag(element: Element) -> str:
    """Return the element's name without its namespace."""
    return element.tag.rpartition("}")[2]


def required(element: Element, attribute: str) -> str:
    """Return an attribute that the element must have."""
    value = element.get(attribute)
    if value is None:
        raise InputError(f"<{tag(element)}> needs the attribute {attribute!r}")
    return str(value)


def line(element: Element) -> int | None:
    """Return the line on which the element's start tag ends."""
    number: object = element.sourceline
    if not isinstance(number, int):
        return None
    if number > 65535:  # libxml2 has 16 bits for an element's line, and past them gives the next text's end
        while element.text is None and len(element):
            element = element[0]
        number -= (element.text or element.tail or "").count("\n")
    return number


def _without(text: str, match: re.Match[str]) -> str:
    """Cut out the first group, but keep its line ends so that errors name the right line."""
    return text[: match.start(1)] + "\n" * match[1].count("\n") + text[match.end(1) :]
