"""One HTML file that needs nothing else. All text is escaped here, so callers never write markup."""

from base64 import b64encode
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2530; background: #fff; max-width: 1040px;
       margin: 0 auto; padding: 24px 20px 60px; }
h1 { font-size: 26px; margin: 0 0 4px; overflow-wrap: anywhere; }
h2 { font-size: 19px; margin: 36px 0 4px; }
p { color: #4d5a68; margin: 4px 0 12px; }
p.warning { color: #6b3a00; background: #fff3df; border-left: 4px solid #e69f00; padding: 8px 12px; }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 10px; margin: 20px 0; }
dl div { background: #f2f5f8; border-radius: 6px; padding: 10px 14px; }
dt { color: #4d5a68; font-size: 13px; }
dd { font-size: 22px; font-weight: 600; margin: 0; }
summary { cursor: pointer; padding: 3px 0; }
details details { margin-left: 20px; }
details[open] { margin-bottom: 20px; }
details h2 { margin-top: 8px; }
img { width: 100%; }
.table { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: 4px 8px; border-bottom: 1px solid #e1e6eb; }
th { border-bottom: 2px solid #b9c3cd; vertical-align: bottom; }
.number { text-align: right; }
td:not(.long) { white-space: nowrap; }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def section(self, heading: str, text: str) -> None:
        self._parts.append(f"<h2>{escape(heading)}</h2>")
        self.paragraph(text)

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def warning(self, text: str) -> None:
        self._parts.append(f'<p class="warning">{escape(text)}</p>')

    @contextmanager
    def folded(self, summary: str) -> Iterator[None]:
        """What is added within the block shows only once the reader opens it."""
        self._parts.append(f"<details><summary>{escape(summary)}</summary>")
        yield
        self._parts.append("</details>")

    def headlines(self, figures: Iterable[tuple[str, str]]) -> None:
        items = (f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in figures)
        self._parts.append(f"<dl>{''.join(items)}</dl>")

    def plot(self, svg: bytes, description: str) -> None:
        # As an image, an SVG can run no script, and its ids cannot clash with another's.
        source = f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
        self._parts.append(f'<img alt="{escape(description)}" src="{source}">')

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]], *, text: Collection[str]) -> None:
        """Add a table. The columns named in `text` are set to the left, and the rest as numbers."""

        def cell(tag: str, column: str, value: str) -> str:
            kind = ' class="number"' if column not in text else ' class="long"' * (len(value) > 40)
            return f"<{tag}{kind}>{escape(value)}</{tag}>"

        def line(tag: str, values: Sequence[str]) -> str:
            return f"<tr>{''.join(cell(tag, *pair) for pair in zip(header, values, strict=True))}</tr>\n"

        head, body = line("th", header), "".join(line("td", row) for row in rows)
        self._parts.append(f'<div class="table"><table><thead>{head}</thead>{body}</table></div>')

    def to_bytes(self) -> bytes:
        head = (
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{self._title}</title>\n<style>{_STYLE}</style>",
        )
        return "\n".join((*head, *self._parts, "</html>\n")).encode(errors="backslashreplace")
