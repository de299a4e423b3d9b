"""The server over HTTP: who gets in, bad input, the shared readings, and the command."""

import json
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from pathloom.results import Event
from pathloom_manager.web import calls
from pathloom_manager.web.overview import Observer
from tests.labs import PATHLOOM, environment
from tests.service_manager.web.large import Large
from tests.service_manager.web.servers import dashboard
from tests.waiting import wait_for

JSON = {"Content-Type": "application/json"}
FLOW = {"source": "a", "target": "b", "bandwidth": "1k"}


def ask(url, body=None, headers=JSON):
    parts = urlsplit(url)
    connection = HTTPConnection(parts.netloc, timeout=20)
    try:
        connection.request("GET" if body is None else "POST", f"{parts.path}?{parts.query}", body, headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response
    finally:
        connection.close()


def value(url):
    return json.loads(ask(url).text)


@pytest.fixture
def small():
    return Large(routers=10, flows=60)


@pytest.fixture
def url(small):
    with dashboard(lambda: small) as url:
        yield url


@pytest.mark.parametrize(
    ("path", "body"),
    [("", None), ("main.js", None), ("api/tables/flows", None), ("api/what-if", '{"link": "r0-r1"}')],
)
def test_every_request_needs_the_token_the_host_and_the_origin(url, path, body):
    own = urlsplit(url).netloc
    for headers in ({}, {"Origin": f"http://{own}"}, {"Host": "localhost:9", "Origin": "http://localhost:9"}):
        answer = ask(url + path, body, JSON | headers)
        assert answer.status == 200
        assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
    for base in (f"http://{own}/", f"{url[:-2]}/", f"{url[:-1]}x/", f"http://{own}/%C3%A9%FF/"):
        assert ask(base + path, body).status == 403
    for headers in (
        {"Host": "example.invalid"},
        {"Host": "localhost.example.invalid", "Origin": "http://localhost.example.invalid"},
        {"Origin": "http://example.invalid"},
        {"Origin": "http://127.0.0.1:9"},
        {"Origin": "null"},
    ):
        assert ask(url + path, body, JSON | headers).status == 403


@pytest.mark.parametrize(
    ("path", "body", "message"),
    [
        ("admit", "{", "not JSON"),
        ("admit", "[" * 20_000, "not JSON"),
        ("admit", json.dumps(FLOW | {"port": 5}), "values are text"),
        ("admit", json.dumps(FLOW | {"port": "-5"}), "port: '-5' is not a whole number"),
        ("admit", json.dumps(FLOW | {"max_delay": "soon"}), "max delay: 'soon' is not a time"),
        ("admit", json.dumps(FLOW | {"protect": "no"}), "protect: it is 'on' or left out"),
        ("preview", json.dumps(FLOW | {"preview": ""}), "unknown field 'preview'"),
        ("preview", json.dumps(FLOW | {"target": " "}), "needs a target"),
        ("what-if", "{}", "needs a link"),
        ("tables/cows", None, "unknown table 'cows'"),
        ("tables/flows?page=x", None, "'x' is not a whole number"),
    ],
    ids=lambda text: str(text)[:20],
)
def test_bad_input_is_named(url, path, body, message):
    answer = ask(f"{url}api/{path}", body)
    assert answer.status == 400
    assert message in json.loads(answer.text)["error"]


def test_a_page_past_the_end_is_the_last_and_a_link_finds_its_flows(url, small):
    last = wait_for(lambda: value(f"{url}api/tables/flows?page=7"))
    assert [row["id"] for row in last["rows"]] == [f"f{number}" for number in range(50, 60)]
    crossing = [flow.id for flow in small.all_flows if "r4-r5" in flow.links]
    assert [row["id"] for row in value(f"{url}api/tables/flows?filter=r4-r5")["rows"]] == crossing != []


def test_browsers_share_one_reading_and_a_silent_controller_is_away(url, small, monkeypatch):
    wait_for(lambda: value(f"{url}api/overview")["network"])
    monkeypatch.setattr(calls, "SILENT_SECONDS", 0.1)
    small.answering.clear()
    with ThreadPoolExecutor(10) as browsers:
        assert list(browsers.map(value, [f"{url}api/tables/flows"] * 10)) == [None] * 10
    assert small.calls["flows"] == 1
    assert wait_for(lambda: value(f"{url}api/overview")["away"]) == "it has stopped answering"
    small.answering.set()
    wait_for(lambda: not value(f"{url}api/overview")["away"])


def test_events_are_neither_repeated_nor_lost_when_numbers_start_again(small):
    def event(number, text):
        return Event(number=number, time=0, level="info", kind="flow", subject="", text=text, request=None)

    observer = Observer()
    for history in ([(5, "a")], [(5, "a"), (6, "b")], [(5, "a"), (6, "b")], [(1, "c")]):
        small.history = [event(*each) for each in history]
        events = observer.read(small).page["events"]
    assert [each["text"] for each in events] == ["a", "b", "c"]


def test_the_command_prints_its_address_and_waits_for_a_controller(tmp_path):
    argv = [*PATHLOOM, "web", "--port", "0", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(argv, env=environment(tmp_path), **pipes) as process:
        try:
            url = json.loads("".join(process.stdout.readline() for _ in range(3)))["url"]
            assert urlsplit(url).hostname == "127.0.0.1"
            assert "no controller answers" in wait_for(lambda: value(f"{url}api/overview")["away"])
            assert ask(f"{url}api/admit", json.dumps(FLOW)).status == 502
        finally:
            process.terminate()
        assert "warning: no controller answers" in process.communicate()[1]
    assert process.returncode == 0


def test_a_port_in_use_is_named(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("web", "--port", taken.getsockname()[1])
    assert done.status == 1
    assert "address already in use; choose another --port" in done.err
