import subprocess
import sys
from importlib import metadata

import pytest

from pathloom import InputError, PathloomError, load_topology
from pathloom.formats import limits
from tests.controller.formats.samples import GRAPHML, NATIVE


def sample():
    return load_topology("./sample")


@pytest.mark.parametrize("name", ["a.xml", "a.graphml", "a.txt"])
def test_content_counts_before_the_extension(save, name):
    assert len(load_topology(save(NATIVE, name)).links) == 2
    assert len(load_topology(save(GRAPHML, name)).links) == 3


def test_the_extension_decides_which_reader_explains_a_stranger(refusal):
    assert refusal(load_topology, "<svg/>", "a.GraphML").endswith("is <svg>, not <graphml>")
    assert refusal(load_topology, "<svg/>", "a.svg").startswith(
        "not a topology in a format that Pathloom reads"
    )
    assert refusal(load_topology, "<topology/>") == "the topology has no routers"


def test_built_in_names(save, tmp_path, monkeypatch):
    values = {"alps": f"{__name__}:sample", "broken": "no_such_module:build"}
    points = metadata.EntryPoints(metadata.EntryPoint(name, value, "") for name, value in values.items())
    monkeypatch.setattr(metadata, "entry_points", lambda group: points)
    monkeypatch.chdir(tmp_path)
    save(NATIVE, "sample")
    (tmp_path / "alps").mkdir()  # say, a folder of results
    assert load_topology("alps") == load_topology("sample")
    with pytest.raises(
        InputError, match="no such file, and unknown built-in topology 'alp'; did you mean 'alps'"
    ):
        load_topology("alp")
    with pytest.raises(PathloomError, match="cannot load the built-in topology 'broken'"):
        load_topology("broken")


def test_loading_a_file_imports_nothing_heavy(save):
    program = "import sys, pathloom; list(map(pathloom.load_topology, sys.argv[1:])); print(*sys.modules)"
    argv = [sys.executable, "-c", program, save(NATIVE, "a"), save(GRAPHML, "b")]
    modules = set(subprocess.check_output(argv, text=True).split())
    assert "lxml" in modules
    assert not modules & {"numpy", "networkx", "pydantic", "grpc", "importlib.metadata"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("before", ["", "<!-- a comment -->", "<!DOCTYPE topology>"])
def test_declared_entities_are_refused(refusal, encoding, before):
    text = f'{before}\n<!DOCTYPE topology [<!ENTITY a "r1">]><topology><router name="&a;"/></topology>'
    assert refusal(load_topology, text.encode(encoding)).startswith(
        "line 2: Pathloom never expands XML entities"
    )


def test_an_outside_dtd_is_not_read(save, refusal):
    dtd = save('<!ENTITY a "r1">', "a.dtd")
    text = f'<!DOCTYPE topology\nSYSTEM "{dtd}">\n<topology><router name="r&#50;"/></topology>'
    assert load_topology(save(text)).edges == ("r2",)
    assert (
        refusal(load_topology, text.replace("&#50;", "&a;"))
        == "line 3: not valid XML: Entity 'a' not defined"
    )


def test_limits(refusal, save):
    assert "deeper than the limit of 256" in refusal(load_topology, "<graphml>" + "<a>" * 300)
    assert "more tags than the limit" in refusal(load_topology, "<graphml>" + "<a/>" * limits.XML_TAGS)
    keys = "".join(f'<key id="k{n}"><default>1</default></key>' for n in range(201))
    assert "than the limit of 200" in refusal(load_topology, f"<graphml>{keys}<graph/></graphml>")
    with save(NATIVE).open("ab") as file:
        file.truncate(limits.TOPOLOGY_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 64 MiB"):
        load_topology(file.name)
