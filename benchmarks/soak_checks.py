"""What must hold in a lab that has settled. The directory and the kernels are read without the controller."""

import json
import os
import re
import struct
import subprocess
from collections import Counter
from itertools import zip_longest

from pathloom_agent.device.bpf.libbpf import Map
from tests.labs import ldapsearch

PORTS = range(20_000, 30_000)  # no other number in a filter's key looks like these


def overbooked(flows, links):
    needed = _needed(flows)
    for link in links:
        if (most := max(needed[link.id], link.reserved_bps)) > link.bookable_bps:
            yield f"{link.id} is overbooked: {most} of {link.bookable_bps} bit/s"


def unacknowledged(flows, possible):
    """`possible` has the bandwidths that each flow may have by the answers so far; None is absent."""
    found = {flow.id: flow.bandwidth_bps for flow in flows}
    for key in found.keys() | possible.keys():
        if found.get(key) not in (allowed := possible.get(key.removesuffix(".reverse"), {None})):
            yield f"flow {key} has bandwidth {found.get(key)}, but the answers allow only {allowed}"
    for flow in flows:
        if flow.reverse and found.get(flow.reverse) != flow.bandwidth_bps:
            yield f"flow {flow.id} differs from its way back"


def disagreements(lab, flows, lsps, links):
    placed = [flow for flow in flows if flow.lsp]
    reserved = {link.id: link.reserved_bps for link in links if link.reserved_bps}
    yield from _compare("bookings", _needed(flows).items(), reserved.items())
    yield from _compare("LSPs", {flow.lsp for flow in placed}, [lsp.id for lsp in lsps])
    yield from (f"flow {f.id} is down on a working path" for f in placed if f.state != "up")
    yield from _directory(lab, flows, lsps)
    yield from _kernels(lab, placed, lsps)


def _needed(flows):
    needed = Counter()
    for flow in flows:
        needed.update(dict.fromkeys((*flow.links, *flow.backup_links), flow.bandwidth_bps))
    return needed


def _compare(what, wanted, found):
    wanted, found = Counter(iter(wanted)), Counter(iter(found))
    if wanted != found:
        yield f"{what}: missing {list(wanted - found)}, unexpected {list(found - wanted)}"


def _directory(lab, flows, lsps):
    stored = [
        (entry["FlowId"][0], int(entry.get("LspId", [0])[0]), int(entry["Bandwidth"][0]))
        for entry in ldapsearch(lab, "FilterTable")
    ]
    yield from _compare("FilterTable", [(f.id, f.lsp or 0, f.bandwidth_bps) for f in flows], stored)
    stored = [
        (
            int(entry["LspId"][0]),
            *(int(hop.split()[1]) for hop in entry["LabelledHop"] + entry.get("BackupHop", [])),
        )
        for entry in ldapsearch(lab, "LspTable")
    ]
    yield from _compare("LspTable", [(lsp.id, *lsp.labels, *lsp.backup_labels) for lsp in lsps], stored)


def _kernels(lab, flows, lsps):
    ways = [way for lsp in lsps for way in ((lsp.path, lsp.labels), (lsp.backup_path, lsp.backup_labels))]
    hops = [hop for path, labels in ways for hop in zip_longest(path[1:], labels, labels[1:], fillvalue=0)]
    for process in lab.status()["processes"]:
        if process["name"] == "zebra":
            router, pid = process["node"], process["pid"]
            wanted = [(incoming, outgoing) for at, incoming, outgoing in hops if at == router]
            yield from _compare(f"labels of {router}", wanted, _labels(pid))
            ports = set(map(int, re.findall(r"\. (2\d{4})\b", _run(pid, "nft", "-nn", "list", "ruleset"))))
            wanted = {flow.port for flow in flows if flow.source == router}
            yield from _compare(f"filters of {router}", wanted, ports)


def _labels(pid):
    """Each incoming label of a router with its outgoing one, or with 0 where it is popped."""
    if found := re.search(
        r"pathloom_v\d+:(\d+)", _run(pid, "tc", "filter", "show", "dev", "pathloom1", "ingress")
    ):
        table = Map.with_id(int(found[1]))
        try:
            rows = [struct.unpack("=III", key + action[:4]) for key, action in table.items()]
        finally:
            os.close(table.descriptor)
        return [(incoming, outgoing) for kind, incoming, outgoing in rows if kind == 1]
    routes = json.loads(_run(pid, "ip", "-j", "-M", "route") or "[]")
    return [(int(route["dst"]), int(route.get("to", 0))) for route in routes]


def _run(pid, *argv):
    return subprocess.run(["nsenter", "-t", str(pid), "-n", *argv], capture_output=True, text=True).stdout
