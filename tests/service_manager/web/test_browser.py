"""The page in Chromium: with the real controller on fake routers, and with a stand-in for a large one."""

from dataclasses import replace
from functools import partial
from itertools import combinations
from math import dist

import pytest
from selenium.webdriver import ActionChains, Keys

from pathloom import Client, Topology
from tests.controller.control.fakes import network
from tests.service_manager.web.large import Large
from tests.service_manager.web.servers import controller, dashboard
from tests.waiting import wait_for

SCRIPT = "<script>alert(1)</script>"
IMAGE = '"><img src=x onerror=alert(1)>'
PLACES = {"a": (50, 0), "b": (55, 10), "c": (50, 20), "d": (45, 10)}
COORDINATES = {name: {"latitude": north, "longitude": east} for name, (north, east) in PLACES.items()}


def topology():
    """A square with a doubled side. Behind c is a router with an awkward name and no coordinates."""
    plain = network("a-b a-b b-c a-d d-c c-e", 1_000_000)
    name = {"e": SCRIPT}
    return Topology(
        [replace(node, name=name.get(node.name, node.name)) for node in plain.nodes],
        [
            replace(
                link,
                id="",
                source=name.get(link.source, link.source),
                target=name.get(link.target, link.target),
            )
            for link in plain.links
        ],
    )


@pytest.fixture
def socket(tmp_path):
    return tmp_path / "c.sock"


@pytest.fixture
def live(page, socket):
    with (
        controller(socket, topology(), coordinates=COORDINATES) as net,
        Client(socket) as net.client,
        dashboard(partial(Client, socket)) as url,
    ):
        page.open(url)
        yield net


def middles(page, selector):
    where = "[node.closest('g').dataset.id, node.getBoundingClientRect().toJSON()]"
    return {
        name: (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        for name, box in page.each(selector, where)
    }


def test_the_map_follows_coordinates_loads_and_failures(page, live):
    at = middles(page, ".router circle")
    assert at["a"][0] < at["b"][0] < at["c"][0]
    assert at["b"][1] < at["a"][1] < at["d"][1]
    assert dist(at[SCRIPT], at["c"]) < dist(at[SCRIPT], at["a"])
    arrows = middles(page, ".link .arrow")
    assert arrows.keys() == {link.id for link in live.client.links()}
    assert min(dist(*pair) for pair in combinations(arrows.values(), 2)) > 6

    flow = live.client.add_flow("a", "d", "800k", id="big")
    wait_for(lambda: page.loads() == dict.fromkeys(arrows, "0") | {"a-d": "4"})
    page.wait_rows(["big"])
    page.find("#rows tr").click()
    assert page.lit() == set(flow.links)
    live.do(live.set_link, "a-d", False)
    wait_for(lambda: page.loads()["d-a"] == "down")
    wait_for(lambda: len(page.lit()) == 3 and page.lit() == set(live.client.flow("big").links))
    page.wait_text("#events", "link a-d is down")


def test_tables_sort_filter_and_light_paths_and_names_stay_text(page, live):
    client = live.client
    client.add_flow("a", "c", "90k", id="f10", port=1)
    safe = client.add_flow("a", "c", "100k", id="f9", port=2, protect=True)
    client.add_flow("b", SCRIPT, "5k", id=IMAGE)
    trunk = client.add_trunk("d", "b", "single", id=SCRIPT)
    tree = client.add_tree("d", ["b", SCRIPT], "1k", id=IMAGE, port=3)
    page.wait_rows([IMAGE, "f9", "f10"])
    for order in ([IMAGE, "f10", "f9"], ["f9", "f10", IMAGE]):
        page.find("th.rate button").click()
        page.wait_rows(order)
    page.press("/", "A PROTECTED")
    page.wait_rows(["f9"])
    page.find("#rows tr").click()
    assert (page.lit(), page.lit("backup")) == (set(safe.links), set(safe.backup_links))
    lsps = client.lsps()
    for name, ids, links in [
        (
            "lsps",
            [str(lsp.id) for lsp in sorted(lsps, key=lambda lsp: lsp.id)],
            min(lsps, key=lambda lsp: lsp.id).links,
        ),
        ("trunks", [SCRIPT], trunk.routes[0].links),
        ("trees", [IMAGE], [link.id for link in tree.links]),
    ]:
        page.tab(name)
        page.wait_rows(ids)
        page.find("#rows tr").click()
        assert page.lit() == set(links)
    assert IMAGE in page.find("#caption").text
    assert SCRIPT in page.each(".router", "node.dataset.id")
    page.wait_text("#events", "onerror")
    assert page.each("body script, main img") == []


def test_a_flow_is_previewed_and_admitted_by_keyboard_alone(page, live):
    def tab_to(selector):
        for _ in range(40):
            if page.each(f"{selector}:focus"):
                return
            page.press(Keys.TAB)
        pytest.fail(f"Tab never reaches {selector}")

    tab_to('[name="source"]')
    page.press("a", Keys.TAB, "d", Keys.TAB, "fast", Keys.ENTER)
    page.wait_text("#verdict", "bandwidth: 'fast' is not a rate")
    page.press(Keys.BACKSPACE * 4, "2M", Keys.ENTER)
    page.wait_text("#verdict", live.client.add_flow("a", "d", "2M", preview=True).reason)
    page.press(Keys.BACKSPACE * 2, "300k", Keys.ENTER)
    page.wait_text("#verdict", "Would be admitted")
    assert (page.lit(), live.client.flows()) == ({"a-d"}, [])
    tab_to("#admit")
    page.press(Keys.ENTER)
    page.wait_text("#verdict", "Admitted as")
    [flow] = live.client.flows()
    assert (flow.links, flow.bandwidth_bps) == (("a-d",), 300_000)
    page.wait_rows([flow.id])
    page.press(Keys.ESCAPE)
    assert page.lit() == set()
    tab_to("#rows tr")
    page.press(Keys.ENTER)
    assert page.lit() == {"a-d"}


def test_a_click_on_a_link_foresees_its_failure(page, live):
    live.client.add_flow("a", "d", "600k", id="first", priority=1, port=1)
    live.client.add_flow("a", "d", "400k", id="second", port=2)
    live.client.add_flow("c", "d", "300k", id="bystander", priority=0)
    ActionChains(page.browser).move_to_element(page.find('.link[data-id="a-d"] .arrow')).click().perform()
    page.wait_text("#forecast", "1 flow would be lost, 1 flow would move")
    assert (page.each("#affected b"), page.each("#affected i")) == (["second", "first"], ["lost", "moves"])
    moved = next(flow for flow in live.client.what_if("a-d").flows if flow.id == "first")
    assert (page.lit("failed"), page.lit()) == ({"a-d", "d-a"}, set(moved.links))
    assert live.client.flow("first").links == ("a-d",)


def test_it_says_when_the_controller_or_the_server_is_away(page, socket):
    with dashboard(partial(Client, socket)) as url:
        page.browser.get(url)
        page.wait_text("#away", "no controller answers")
        with controller(socket, network("a-b", 1000)):
            page.wait_text("#connection", "Live")
            assert not page.find("#away").is_displayed()
        page.wait_text("#connection", "Controller away")
        assert "What you see is from" in page.find("#away").text
        assert page.loads().keys() == {"a-b", "b-a"}
    page.wait_text("#away", "Is `pathloom web` still running?")


def test_200_routers_and_10000_flows(page):
    large = Large()
    with dashboard(lambda: large) as url:
        page.open(url)
        assert (len(page.each(".router")), len(page.loads())) == (200, len(large.links()))
        page.wait_rows([f"f{number}" for number in range(50)])
        page.find("#next").click()
        page.wait_text("#range", "51–100 of 10,000")
        page.find("th.rate button").click()
        page.wait_rows(
            [flow.id for flow in sorted(large.all_flows, key=lambda flow: flow.bandwidth_bps)[:50]]
        )
        page.press("/", "f9999")
        page.wait_rows(["f9999"])
        page.find("#rows tr").click()
        assert page.lit() == set(large.all_flows[9999].links)

        assert not page.find('.router[data-lit="false"] text').is_displayed()
        page.find("#map").send_keys("+++")
        assert page.find('.router[data-lit="false"] text').value_of_css_property("display") != "none"
        page.press("0")

        page.find('label:has([value="measured"])').click()
        steps = {large.links()[percent].id: str(step) for step, percent in enumerate([0, 10, 30, 60, 80, 95])}
        wait_for(lambda: steps.items() <= page.loads().items())

        busiest = max(large.links(), key=lambda link: link.reserved_bps).id
        page.tab("what-if")
        page.find(f'#failing [value="{busiest}"]').click()
        page.find("#foresee").click()
        page.wait_text("#forecast", f"{len(large.what_if(busiest).flows)} flows would be lost")
        assert len(page.each("#affected li")) == 100
        page.find("#more-affected").click()
        assert len(page.each("#affected li")) == 200
