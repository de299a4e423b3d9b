import csv
import json
from pathlib import Path

import numpy as np
import pytest

from pathloom_manager.balance.outcome import Outcome
from pathloom_manager.balance.reader import load
from pathloom_manager.balance.summary import Summary

EXAMPLES = Path(__file__).parents[3] / "examples"
# The reserved flow leaves 0.5M of the upper path and the lower has 2M, for a trunk of 2M.
SCENARIO = """
duration = 12
warm_up = 6
samples = 12
queue_bytes = 5000
capacity = "2M"
links = [{source="a", target="<b>"}, {source="<b>", target="d"},
         {source="a", target="c"}, {source="c", target="d"}]
trunks = [{source="a", target="d", rate="2M", id="=t", paths=[["a", "<b>", "d"], ["a", "c", "d"]]}]
cross = [{path=["<b>", "d"], rate="1.5M", reserved=true, kind="cbr", connections=1}]
"""


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "mine.toml").write_text(SCENARIO)
    return tmp_path / "mine.toml"


def test_schemes_side_by_side_lose_what_arithmetic_says(cli, scenario, tmp_path):
    schemes = f"single,ecmp,{EXAMPLES / 'headroom.py'}"
    done = cli("balance", scenario, "--scheme", schemes, "--out", "out", "--json")
    single, ecmp, headroom = done.json["results"]
    assert done.status == 0
    assert (single["loss_percent"], ecmp["loss_percent"]) == pytest.approx((75, 25), abs=3)
    assert headroom["loss_percent"] < 5
    assert [result["reserved_loss_percent"] for result in done.json["results"]] == [0, 0, 0]
    assert [route["share"] for route in ecmp["trunks"][0]["routes"]] == [0.5, 0.5]
    out = tmp_path / "out"
    assert json.loads((out / "results.json").read_text()) | {"report": str(out / "report.html")} == done.json
    page = (out / "report.html").read_text()
    assert (page.count("<img"), "<b>" in page, "&lt;b&gt;" in page) == (3, False, True)
    samples = list(csv.DictReader((out / "samples.csv").read_text().splitlines()))
    assert (len(samples), float(samples[11]["loss_percent"])) == (36, pytest.approx(75, abs=5))
    assert "'=t" in (out / "shares.csv").read_text()


def test_one_scheme_gives_its_figures_at_the_top(cli, scenario):
    result = cli("balance", scenario, "--scheme", "ecmp", "--fluid", "--stretch", "0.5", "--json").json
    used = {(link["source"], link["target"]): link["utilization"] for link in result["links"]}
    assert (used["<b>", "d"], used["c", "d"], used["d", "c"]) == pytest.approx((1, 0.5, 0), abs=0.02)
    assert (result["loss_percent"], result["misordered_percent"]) == pytest.approx((25, 0), abs=1)
    assert (result["version"], result["engine"], result["duration"]) == (1, "fluid", 6)


def test_a_faulty_scheme_fails_the_command_but_spares_the_others(cli, scenario, tmp_path):
    (tmp_path / "bad.py").write_text("import pathloom\nclass Bad(pathloom.Scheme): ...\n")
    done = cli("balance", scenario, "--scheme", "bad.py:Bad", "--scheme", "single", "--fluid")
    assert (done.status, done.out.splitlines()[1].split()[0]) == (1, "single")
    assert "bad.py:Bad failed" in done.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--scheme", "single,ecnp"], "did you mean 'ecmp'"),
        (["--scheme", ","], "at least one"),
        (["--live", "--fluid"], "not both"),
        (["--stretch", "nan"], "--stretch"),
    ],
)
def test_bad_options_are_refused_before_anything_runs(cli, scenario, tmp_path, options, cause):
    done = cli("balance", scenario, *options, "--json")
    assert (done.status, cause in done.json["error"]) == (2, True)
    assert not (tmp_path / "pathloom-results").exists()


def test_totals_leave_out_the_warm_up_and_reserved_flows(scenario):
    late = np.repeat([[0.0], [1.0]], 6, axis=0)
    outcome = Outcome(
        scheme="single",
        times=np.arange(1.0, 13),
        delivered=np.full((12, 2), 80.0),
        lost=np.where(late, [20, 80], 999),
        misordered=np.where(late, [4, 0], 70),
        delay_sum=np.where(late, [0.8, 5], 9),
        utilisation=late * np.full(8, 0.5),
        shares={},
    )
    result = Summary("single", load(scenario), outcome).to_json()
    names = "loss_percent", "misordered_percent", "delay_ms", "reserved_loss_percent"
    assert [result[name] for name in names] == pytest.approx([20, 5, 10, 50])
    assert result["links"][0]["utilization"] == 0.5


def test_schemes_are_listed_with_their_parameters(cli):
    rows = {row["name"]: row for row in cli("schemes", "--json").json}
    assert rows.keys() >= {"single", "ecmp", "static-lp", "mate", "saam", "ssd-te", "burst", "burst-equal"}
    assert rows["ecmp"]["parameters"] == {"paths": 16}
    assert cli("schemes", EXAMPLES / "headroom.py").out.split()[:2] == ["headroom", "Shift"]
