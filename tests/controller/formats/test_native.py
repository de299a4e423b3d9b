import dataclasses
import re
from pathlib import Path

import pytest
from hypothesis import given
from lxml import etree

from pathloom import Demand, InputError, Link, Node, Topology, load_topology
from pathloom.formats import fields, native
from pathloom.model.topology import Interface
from tests.controller.formats.samples import NATIVE
from tests.controller.formats.strategies import topologies

ROOT = Path(__file__).parents[3]
XSD = etree.parse(ROOT / "deploy/topology.xsd")
SCHEMA = etree.XMLSchema(XSD)
RECORDS = [fields.ROUTER, fields.LINK, fields.DEMAND]
RECORDS += [child for record in RECORDS for child in record.children.values()]


@given(topologies())
def test_what_is_written_is_valid_and_reads_back_the_same(topology):
    written = native.to_xml(topology)
    SCHEMA.assertValid(etree.fromstring(written))
    assert native.read(written.decode(), "file") == topology


def test_a_file_written_by_hand(save):
    a, b = "Zürich", "Genève, Œst"
    both = {"delay_ms": 2500, "jitter_ms": 3, "loss": 0.01, "cost": 7, "area": "0.0.0.1", "segment": "lan"}
    both |= {"capacity_bps": 1_500_000, "colours": ("red",)}
    near, far = "10.0.0.1", "10.0.0.2"
    topology = load_topology(save(NATIVE))
    assert topology.links == (
        Link(b, a, id=f"{b}-{a}", source_address=far, target_address=near, **both),
        Link(a, b, id="lake", source_interface="eth0", source_address=near, target_address=far, **both),
    )
    assert topology.nodes[1].interfaces == (Interface("eth0", "10.0.0.1/30", 10**10),)
    assert (topology.name, topology.edges, topology.demands) == ("Alps", (a,), (Demand(a, b, 250_000),))


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.name)
def test_the_model_the_table_the_schema_and_the_manual_have_the_same_fields(record):
    if record.build:
        stored = {field.attribute for field in record.fields} | set(record.children)
        assert stored == {field.name for field in dataclasses.fields(record.build)}
    kind = XSD.find(f".//{{*}}element[@name='{record.name}']").get("type")
    (declared,) = XSD.findall(f"{{*}}complexType[@name='{kind}']")
    uses = {attribute.get("name"): attribute.get("use") for attribute in declared.iter("{*}attribute")}
    assert set(uses) - {"both-ways"} == {field.name for field in record.fields}
    assert {name for name, use in uses.items() if use == "required"} == set(record.required)
    children = {element.get("name") for element in declared.iter("{*}element")}
    assert children == {child.name for child in record.children.values()}
    assert {record.name, *uses} <= set(re.findall(r"`([\w-]+)`", (ROOT / "docs/formats.md").read_text()))


def test_the_manuals_example_is_valid(save):
    example = re.search(r"```xml\n(.*?)```", (ROOT / "docs/formats.md").read_text(), re.DOTALL)[1]
    SCHEMA.assertValid(etree.fromstring(example))
    assert len(load_topology(save(example)).links) == 6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("latitude=", "latitud=", "line 3: <router>: unknown attribute 'latitud'; did you mean 'latitude'?"),
        ("<stub", "<stubs", "line 5: <router>: unknown element 'stubs'; did you mean 'stub'?"),
        ("<demand", "<x", "line 13: <topology>: unknown element 'x'; choose from router, link, demand"),
        ("<demand", "<demand both-ways='1'", "line 13: <demand>: unknown attribute 'both-ways'"),
        (' bandwidth="250 kbps"', "", "line 13: <demand> needs the attribute 'bandwidth'"),
        ('"250 kbps"', '"25 kB/s"', "line 13: bandwidth: '25 kB/s' is not a rate in bits"),
        ('<demand source="Zürich"', '<demand source="Bern"', "line 13: unknown router 'Bern'"),
        (
            'name="Genève, Œst"',
            'name="Zürich"',
            "line 7: there is already a router named 'Zürich', on line 3",
        ),
        ('"red"/>', '"red">dark</colour>', "line 11: <colour> cannot hold the text 'dark'"),
        ('version="1" ', 'version="2" new="" ', "line 2: the file is of version 2"),
        ("10.0.0.1/30", "10.0.0.1", "line 4: address: '10.0.0.1' is not an IPv4 address like 10.0.0.0/30"),
        ("47.37", "147", "line 3: latitude: '147' is not from -90 to 90"),
        ('edge="true"', 'edge="maybe"', "line 3: edge: 'maybe' is neither true nor false"),
    ],
)
def test_the_reader_and_the_schema_both_refuse(refusal, old, new, message):
    text = NATIVE.replace(old, new)
    assert refusal(load_topology, text).startswith(message)
    assert not SCHEMA.validate(etree.fromstring(text.encode()))


def test_the_reader_and_the_schema_agree_on_every_value_in_every_attribute():
    values = [
        "",
        "x",
        "1",
        " 1 ",
        "1.0",
        "-3",
        "0.5%",
        "1e-1x",
        "2 ms",
        "3Gbit/s",
        "3GB",
        "yes",
        "False",
        "1,5",
    ]
    values += ["10.0.0.1", "10.0.0.256", "10.0.0.0/8", "10.0.0.0/33", "inf"]
    root = etree.fromstring(NATIVE.encode())
    differences = []
    for element in root.iter():
        for name, original in element.items():
            for value in values:
                element.set(name, value)
                try:
                    read = bool(native.read(etree.tostring(root, encoding="unicode"), "file"))
                except InputError:
                    read = False
                if read != SCHEMA.validate(root):
                    differences.append((name, value.strip()))
            element.set(name, original)
    assert set(differences) == {("loss", "1"), ("loss", "1.0")}  # a range, which the schema leaves open


def test_lines_are_right_in_a_long_file(refusal):
    text = (
        "<topology>\n" + "".join(f'<router name="r{n}"/>\n' for n in range(70_000)) + "<rooter/>\n</topology>"
    )
    assert refusal(load_topology, text).startswith("line 70002: ")


def test_text_that_xml_cannot_hold_is_refused():
    with pytest.raises(InputError, match="control characters in name"):
        native.to_xml(Topology([Node("a")], [], name="\0"))
