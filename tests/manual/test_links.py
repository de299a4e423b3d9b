"""Every relative link in the Markdown files leads to a file, and to a heading if it names one."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = sorted(
    [
        *ROOT.glob("*.md"),
        *(page for top in ("docs", "deploy", "examples") for page in ROOT.glob(f"{top}/**/*.md")),
    ]
)


def parse(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text())


def links(page):
    parts = (part for token in parse(page) for part in token.children or ())
    urls = (urlsplit(url) for part in parts if (url := part.attrGet("href") or part.attrGet("src")))
    return [url for url in urls if not url.scheme]


def anchors(page):
    """As GitHub makes them."""
    tokens, seen = parse(page), Counter()
    for index, token in enumerate(tokens):
        if token.type == "heading_open":
            text = "".join(part.content for part in tokens[index + 1].children)
            name = re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-")
            yield f"{name}-{seen[name]}" if seen[name] else name
            seen[name] += 1


def target(page, url):
    return (page.parent / unquote(url.path)).resolve() if url.path else page


def broken(page):
    return [
        url.geturl()
        for url in links(page)
        if not (file := target(page, url)).exists()
        or (url.fragment and unquote(url.fragment) not in anchors(file))
    ]


def test_a_missing_file_and_a_missing_heading_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A `b`, c\n[1](#a-b-c) [2](page.md#b) ![3](gone.png) `[4](code.md)`\n")
    assert broken(page) == ["page.md#b", "gone.png"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    assert broken(page) == []


def test_the_readme_lists_every_page():
    listed = {target(ROOT / "README.md", url) for url in links(ROOT / "README.md")}
    assert {page.resolve() for page in ROOT.glob("docs/**/*.md")} - listed == set()
