"""Deploys Pathloom into a lab: the certificates and configs of its directory, controller and agents."""

import math
import secrets
import sys
from pathlib import Path
from typing import Any

from pathloom import certificates
from pathloom.directory import slapd
from pathloom.formats.toml import dump_toml
from pathloom.model.specs import portable
from pathloom_lab.folder import LabFolder
from pathloom_lab.orders import Orders
from pathloom_lab.plan import AGENT_PORTS, CONTROLLER, CONTROLLER_ADDRESS, DIRECTORY, STANDBY, Machine, Plan
from pathloom_lab.processes import Service
from pathloom_lab.router import COMMUNITY, RUN, SNMP_USER, router_services
from pathloom_proto import identity

_METRICS_PORTS = {CONTROLLER: 9472, STANDBY: 9482}
_ENDPOINTS = {name: f"{CONTROLLER_ADDRESS}:{port}" for name, port in AGENT_PORTS.items()}


def deploy(plan: Plan, folder: LabFolder, algorithm: str, driver: str, standby: bool = False) -> Orders:
    """Write the files, and return what the supervisor is to run. Those that take longest come first."""
    server = slapd.prepare(folder.directory)
    directory = {
        "url": server.url,
        "base": server.base,
        "bind_dn": server.bind_dn,
        "password_file": str(server.password_file),
    }
    settings = _controller_config(plan, folder, algorithm, directory)
    controllers = [CONTROLLER, STANDBY] if standby else [CONTROLLER]
    services = [
        *_delay_line(plan),
        Service(DIRECTORY, plan.controller, list(server.argv)),
        *(_controller(name, plan, folder, settings) for name in controllers),
        *(service for router in plan.routers for service in router_services(router)),
        *(_agent(router, plan, folder, driver, controllers) for router in plan.routers),
    ]
    snmp = {"community": COMMUNITY, "user": SNMP_USER, "auth_protocol": "sha", "privacy_protocol": "aes"}
    passwords = (secrets.token_hex(16), secrets.token_hex(16))
    for kind, password in zip(("auth", "privacy"), passwords, strict=True):
        file = folder.path / f"snmp-{kind}-password"
        file.touch(0o600)
        file.write_text(password)
        snmp[f"{kind}_password_file"] = str(file)
    facts = {"topology": plan.topology.name, "algorithm": algorithm, "directory": directory, "snmp": snmp}
    return Orders(plan, services, passwords, facts)


def _controller_config(
    plan: Plan, folder: LabFolder, algorithm: str, directory: dict[str, str]
) -> dict[str, Any]:
    """It gets only what SNMP cannot tell. Routers, links and capacities it has to discover."""
    weights = [
        {
            "source": link.source,
            "target": link.target,
            "interface": port.name,
            "delay": link.delay_ms,
            "jitter": link.jitter_ms,
            "loss": link.loss,
            "colours": link.colours,
            "risks": link.risks,
            "subscription": link.subscription,
        }
        for router in plan.routers
        for port in router.ports
        for link in port.links
        if link.delay_ms
        or link.jitter_ms
        or link.loss
        or link.colours
        or link.risks
        or link.subscription != 1
    ]
    return {
        "algorithm": portable(algorithm),
        "tls": _tls(folder, identity.CONTROLLER),
        "discovery": {"router": plan.routers[0].address, "community": COMMUNITY},
        "directory": directory,
        "hosts": {host.name: host.address for host in plan.hosts},
        "coordinates": {
            node.name: {"latitude": node.latitude, "longitude": node.longitude}
            for node in plan.topology.nodes
            if node.latitude is not None and node.longitude is not None
        },
        "link": weights or None,
    }


def _controller(name: str, plan: Plan, folder: LabFolder, settings: dict[str, Any]) -> Service:
    """The standby starts once the controller listens, by when that has the lease."""
    own = {"api": {"socket": folder.sockets[name]}, "agents": {"listen": _ENDPOINTS[name]}}
    own["metrics"] = {"listen": f"127.0.0.1:{_METRICS_PORTS[name]}"}
    config = _write(folder.config(name), settings | own)
    argv = [sys.executable, "-P", "-m", "pathloom_manager", "controller", "--config", config]
    needed = folder.controller_socket if name == STANDBY else folder.directory_socket
    return Service(name, plan.controller, argv, after=(needed,))


def _delay_line(plan: Plan) -> list[Service]:
    ends = [word for name, _, port in plan.delayed_ends for word in (name, str(port.links[0].delay_ms))]
    argv = [sys.executable, "-P", "-m", "pathloom_lab.delay_line", *ends]
    return [Service("delay", plan.controller, argv)] if ends else []


def _failover(router: Machine, plan: Plan) -> dict[str, int] | None:
    """Any answer counts for a probe, so a delay costs only the rounds, of 100 ms, before the first."""
    round_trips = [
        sum(port.links[0].delay_ms for _, port in subnet.ends)
        for subnet in plan.subnets
        if subnet.delayed and router.key in dict(subnet.ends)
    ]
    return {"probe_misses": 3 + math.ceil(max(round_trips) / 100)} if round_trips else None


def _agent(router: Machine, plan: Plan, folder: LabFolder, driver: str, controllers: list[str]) -> Service:
    settings = {
        "router_id": router.address,
        "controllers": [_ENDPOINTS[name] for name in controllers],
        "driver": driver,
        "interfaces": [port.name for port in router.core_ports],
        "state_dir": RUN / router.key,
        "tls": _tls(folder, identity.agent(router.address)),
        "failover": _failover(router, plan),
    }
    config = _write(folder.path / f"agent-{router.key}.toml", settings)
    return Service("agent", router, [sys.executable, "-P", "-m", "pathloom_agent", "--config", config])


def _tls(folder: LabFolder, holder: str) -> dict[str, Path]:
    files = certificates.issue(folder.path / "tls", holder)
    return dict(zip(("authority", "certificate", "key"), files, strict=True))


def _write(path: Path, settings: dict[str, Any]) -> str:
    path.write_text(dump_toml({"version": 1} | settings), encoding="utf-8")
    return str(path)
