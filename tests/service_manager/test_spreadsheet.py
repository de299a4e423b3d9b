import csv
import io
import re
from pathlib import Path

import pytest

import pathloom_manager
from pathloom_manager.reports.spreadsheet import to_csv


def formulas(text):
    """The cells that would be computed, whichever separator the spreadsheet is set to."""
    rows = (row for mark in ",;\t" for row in csv.reader(io.StringIO(text, newline=""), delimiter=mark))
    cells = (cell.strip() for row in rows for cell in row)
    return [
        cell for cell in cells if cell.startswith(tuple("=+-@＝")) and not re.match(r"-[\d.]+(,|$)", cell)
    ]


@pytest.mark.parametrize(
    "value",
    ["=A1", "+A1", "-A1", "@A1", " \t=A1", "＝A1", "a;=A1", "a\t=A1", "a\n=A1", ["=a", "b"], Path("=a")],
)
def test_no_cell_or_heading_is_a_formula(value):
    assert formulas(to_csv(["n", "=name"], [{"n": 1, "=name": value}]).decode()) == []


def test_numbers_and_plain_names_are_untouched():
    row = {"a": -1.5, "b": "r1-r2", "c": None, "d": "k=4"}
    assert to_csv(list(row), [row]) == b"a,b,c,d\r\n-1.5,r1-r2,,k=4\r\n"


def test_one_module_writes_all_csv():
    root = Path(pathloom_manager.__file__).parents[2]
    sources = root.glob("*/pathloom*/**/*.py")
    writers = [file.name for file in sources if re.search(r"csv\.(Dict)?[wW]riter", file.read_text())]
    assert writers == ["spreadsheet.py"]


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("run t.csv --speed 100", "events flows"),
        ("balance s.toml --scheme @mine.py:s --fluid", "links samples shares"),
        ("compare =n.csv --algorithms min-hop --loads 9 --seeds 1 --requests 50 --jobs 1", "runs summary"),
    ],
)
def test_every_file_of_every_command(cli, one_link, monkeypatch, line, files):
    for module in ("experiment.results", "balance.files", "comparison.files"):
        monkeypatch.setattr(f"pathloom_manager.{module}.render", lambda *_: b"")  # plots are slow
    one_link.__init__("=a", "@b")
    Path("t.csv").write_text("time,duration,source,target,bandwidth\n0,1,=a,@b,1k\n")
    Path("=n.csv").write_text("source,target,capacity\n=a,@b,1M\n")
    Path("s.toml").write_text(
        'duration = 2\ntopology = "=n.csv"\ntrunks = [{source="=a", target="@b", rate="1k", id="+t"}]'
    )
    example = (Path(__file__).parents[2] / "examples/headroom.py").read_text()
    Path("@mine.py").write_text(example.replace('"headroom"', '"s"'))
    done = cli(*line.split(), "--out", "out")
    assert done.status == 0, done.err
    written = {file.stem: file.read_text() for file in Path("out").glob("*.csv")}
    assert sorted(written) == files.split()
    for name, text in written.items():
        assert formulas(text) == []
        assert re.search("'[=@+]", text), name
