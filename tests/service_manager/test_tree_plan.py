import json
from itertools import pairwise

import pytest

from pathloom_manager.main import execute

WAVES = ["tree", "plan", "waves", "--root", "R", "--sources"]


def test_the_plan_of_the_thesis_example(capsys, tmp_path):
    assert execute([*WAVES, "A,B,C,D,E", "--draw", str(tmp_path / "tree.svg"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    steps = [step for path in found["paths"].values() for step in pairwise(path)]
    assert set(steps) == set(map(tuple, found["links"]))
    assert (len(found["links"]), found["exact_links"], found["separate_labels"]) == (8, 8, 2 + 3 + 4 + 4 + 2)
    assert found["labels_saved"] == len(steps) - len({target for _, target in steps})
    assert ">R</text>" in (tmp_path / "tree.svg").read_text()


def test_a_network_without_capacities_needs_none_without_a_bandwidth(capsys):
    assert execute(["tree", "plan", "sndlib/germany50", "--root", "Berlin", "--sources", "Ulm,Kiel"]) == 0
    assert "Ulm  (source)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["A,R"], 2, "R is the root"),
        (["A,A"], 2, "named twice"),
        (["A,Z"], 2, "'Z'"),
        (["A", "--draw", "tree.gif"], 2, ".svg or .png"),
        (["A", "--bandwidth", "11M"], 3, "no path from A to R has room for 11 Mbit/s"),
        (["A,C", "--max-delay", "3ms"], 3, "from C with room takes 4 ms, over the bound of 3 ms"),
    ],
)
def test_refusals(capsys, arguments, status, message):
    assert execute([*WAVES, *arguments]) == status
    assert message in "".join(capsys.readouterr())
