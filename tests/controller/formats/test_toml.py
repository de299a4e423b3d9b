import tomllib
from pathlib import Path
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pathloom.formats.toml import Rate, Settings, dump_toml, load_toml
from pathloom.formats.toml_lines import line_of
from tests.controller.formats.samples import TOML, Api, Config, Weights


def load(path):
    return load_toml(path, Config)


def test_units_and_paths(save, tmp_path):
    assert load(save(TOML)) == Config(
        name="Genève, Œst",
        interval=90,
        api=Api(socket=tmp_path / "run/api.sock", port=7472),
        link=[Weights(rate=1_500_000, delay=2.5), Weights(rate=250_000, loss=0.01, colours=["red", "blue"])],
    )


def test_a_path_keeps_its_unicode_form_and_knows_home(save, tmp_path):
    assert load(save('api.socket = "e\u0301"')).api.socket == tmp_path / "e\u0301"
    assert load(save('api.socket = "~/a"')).api.socket == Path.home() / "a"


def test_letter_case_in_keys_does_not_matter(save):
    assert load(save(TOML.replace("[api]", "[API]").replace("rate", "Rate"))) == load(save(TOML))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("interval", "intervall", "line 3: unknown key 'intervall'; did you mean 'interval'?"),
        ("[api]", "[zzz]", "line 5: unknown key 'zzz'; choose from name, interval, api, link"),
        ("loss", "los", "line 15: link[2]: unknown key 'los'; did you mean 'loss'?"),
        ("rate = 250_000", "", "line 13: link[2]: the key 'rate' is missing"),
        ("rate = 250_000", "RATE = 0", "line 14: link[2].RATE: a rate must be at least 1 bit/s, not 0"),
        ("delay = 2.5", "Rate = 1", "line 11: link[1]: rate is given twice"),
        ('"blue"', "7", "line 18: link[2].colours[2]: must be text in quotes, not 7"),
        ("7472", '"many"', "line 7: api.port: must be a whole number, not 'many'"),
        ("7472", "true", "line 7: api: port must be a number, not true"),
        ("2.5", "nan", "line 11: link[1].delay: nan is not a time"),
        ("version = 1", "version = 2\nnew = 1", "line 1: the file is of version 2"),
        ("version = 1", "version = true", "line 1: version must be a whole number"),
        ('"1.5M"', "1.5M", "line 10: not valid TOML: text and values with units need quotes"),
        ('"1.5M"', "“1.5M”", "line 10: not valid TOML: use straight quotes"),
        ("port =", "port\u00a0=", "line 7: not valid TOML: the line holds a no-break space"),
        ("2.5", "2,5", "line 11: not valid TOML: delay: a number takes a decimal point"),
        ('",\n]', '",', "line 18: not valid TOML"),
        pytest.param("7472", "[" * 5000, "line 7: tables and arrays are nested deeper", id="brackets"),
        pytest.param("port", "a." * 5000 + "a", "line 7: tables and arrays are nested deeper", id="dots"),
        pytest.param("7472", "9" * 5000, "a number has too many digits", id="digits"),
    ],
)
def test_refusals(refusal, old, new, message):
    assert refusal(load, TOML.replace(old, new)).startswith(message)


def test_the_member_of_a_union_that_was_meant_explains(refusal):
    class Uniform(Settings):
        kind: Literal["uniform"] = "uniform"
        low: Rate

    class Workload(Settings):
        bandwidth: Rate | Uniform

    def read(path):
        return load_toml(path, Workload)

    assert refusal(read, '[bandwidth]\nlow = "x"').startswith("line 2: bandwidth.low: 'x' is not a rate")
    assert refusal(read, "[bandwidth]\nloww = 1").endswith("did you mean 'low'?")
    assert refusal(read, 'bandwidth = "x"').startswith("line 1: bandwidth: 'x' is not a rate")
    assert refusal(read, '[bandwidth]\nkind = "x"\nlow = 1').endswith("kind: must be 'uniform', not 'x'")


def test_lines_are_not_fooled_by_strings_or_inline_tables():
    text = '''a = """
[b]
c = 1"""
when = 2026-01-01 10:00:00
"d.e" . f = [ {g = 1},
  {g = 2, h = ['#', ']']} ]
[[b]]
[[b.c]]
[[b]]
[[b.c]]
i = 1
'''
    assert tomllib.loads(text)["b"][1]["c"][0]["i"] == 1
    keys = [("when",), ("d.e", "f", 1, "h"), ("b", 0), ("b", 1, "c", 0, "i"), ("b", 1, "x"), ("c",)]
    assert [line_of(text, key) for key in keys] == [4, 6, 7, 11, 9, None]


@given(
    st.dictionaries(st.text(), st.text() | st.integers() | st.lists(st.dictionaries(st.text(), st.text())))
)
def test_what_is_dumped_reads_back(table):
    assert tomllib.loads(dump_toml(table)) == table


def test_dumping_paths_and_missing_values():
    assert tomllib.loads(dump_toml({"a": None, "b": ({"c": Path("/d")},)})) == {"b": [{"c": "/d"}]}
