"""Text as editors and spreadsheets save it, whatever the encoding and the line ends."""

import codecs
import io
from typing import IO

HEAD_BYTES = 4096  # how much of a file `encoding_of` needs

_FALLBACK = "pathloom-windows-1252"
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = frozenset(map(chr, range(32))) - frozenset("\t\n\r\f\x1a")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Read a byte that is not UTF-8 as Windows-1252. Deciding byte by byte lets a file stream."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_FALLBACK, _as_windows_1252)


def encoding_of(head: bytes) -> str:
    """Return the encoding of a file that starts with these bytes; raise ValueError if it is not text."""
    head = head[:HEAD_BYTES]
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig":
        # UTF-16 without a mark: the ASCII letters leave a zero in every other byte.
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    if not _CONTROLS.isdisjoint(head.decode(encoding, "replace")):
        raise ValueError("it holds binary data or control characters, not text")
    return encoding


def reader(stream: IO[bytes], encoding: str) -> IO[str]:
    """Return the stream as text whose lines end in a bare newline."""
    return io.TextIOWrapper(stream, encoding, _FALLBACK if encoding == "utf-8-sig" else "strict")


def decode(data: bytes) -> str:
    """Return the text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252; raise ValueError for any other."""
    # A tool that keeps a mark as text and then adds its own leaves two. DOS ends a file with Ctrl-Z.
    return reader(io.BytesIO(data), encoding_of(data)).read().lstrip("\ufeff").rstrip("\x1a")
