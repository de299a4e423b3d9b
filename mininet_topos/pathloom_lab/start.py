"""Brings a lab up, or leaves nothing and says which part failed."""

import os
import subprocess
from collections.abc import Callable

from pathloom.errors import InputError, PathloomError
from pathloom.model.names import unknown
from pathloom.model.topology import Topology
from pathloom.routing import registry
from pathloom_lab import lifetime, readiness
from pathloom_lab.deployment import deploy
from pathloom_lab.folder import LabFolder, quote_log
from pathloom_lab.plan import CONTROLLER, STANDBY, Plan, make_plan, reportable
from pathloom_lab.requirements import missing
from pathloom_lab.survey import NoLabError, Survey, ask, require_no_exit, survey

_DRIVERS = ("auto", "kernel", "bpf")


def start(
    topology: Topology,
    folder: LabFolder,
    *,
    algorithm: str,
    driver: str,
    progress: Callable[[str], None],
    detach: bool,
    standby: bool,
    delay: bool,
) -> None:
    plan = make_plan(topology, delay)
    if standby and any(router.name == STANDBY for router in plan.routers):
        raise InputError(f"the lab keeps the name {STANDBY!r} for its second controller; rename that router")
    if driver not in _DRIVERS:
        raise unknown("driver", driver, _DRIVERS)
    registry.find(algorithm)
    if reasons := missing():
        raise PathloomError("; ".join(reasons))
    lock = _lock(folder)
    try:
        folder.create()
        _announce(plan, progress)
        unshare = lifetime.launch(deploy(plan, folder, algorithm, driver, standby), folder, lock)
        _wait_until_ready(plan, folder, unshare, progress)
        if detach:
            ask(folder, {"do": "detach"})
    except BaseException:
        lifetime.abort(folder)
        raise
    finally:
        os.close(lock)  # a lab that runs has a copy


def _lock(folder: LabFolder) -> int:
    try:
        folder.home.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use {folder.home} as PATHLOOM_HOME: {error.strerror}") from None
    lock = folder.try_lock(patience=1)  # a lab that was just killed needs a moment to let go
    if lock is None:
        raise PathloomError(
            f"a lab is already running in {folder.home}; use `pathloom lab down`, or another PATHLOOM_HOME"
        )
    return lock


def _announce(plan: Plan, progress: Callable[[str], None]) -> None:
    for link in plan.topology.links:
        if link.capacity_bps and reportable(link.capacity_bps) != link.capacity_bps:
            progress(
                f"link {link.id} gets {reportable(link.capacity_bps)} bit/s, not {link.capacity_bps}: "
                "above 4.29 Gbit/s, SNMP carries only whole Mbit/s"
            )
    progress(f"building {len(plan.routers)} routers, {len(plan.hosts)} hosts and their links")


def _wait_until_ready(
    plan: Plan, folder: LabFolder, unshare: subprocess.Popen[bytes], progress: Callable[[str], None]
) -> None:
    seconds, names = 60 + 3 * len(plan.routers), [router.name for router in plan.routers]

    def await_step(check: Callable[[Survey], str | None], blame: tuple[str, str]) -> None:
        def lacking() -> str | None:
            if unshare.returncode is not None:
                if not folder.log.exists() or not folder.log.stat().st_size:
                    raise PathloomError("the lab was stopped while it started")
                raise PathloomError(f"the lab ended while it started; {quote_log(folder.log)}")
            try:
                lab = survey(folder)
            except NoLabError:
                return "the network is not built"
            for process in lab.processes:
                require_no_exit(folder, process)
            return check(lab)

        if lack := readiness.wait(lacking, seconds, interval=0.04 + 0.004 * len(names)):
            log = quote_log(folder.process_log(*blame))
            raise PathloomError(f"after {seconds} s, {lack}; as for {blame[1]} on {blame[0]}, {log}")

    def lacking_control(lab: Survey) -> str | None:
        if STANDBY in lab.controllers and readiness.controller_status(folder, STANDBY) is None:
            return "the standby does not answer"
        _, status = readiness.leader(folder, lab)
        return readiness.lacking_discovery(plan, status) or readiness.lacking_agents(lab, status, names)

    await_step(lambda lab: readiness.lacking_routes(plan, lab), (plan.routers[0].key, "ospfd"))
    progress("OSPF has converged; waiting for discovery and the agents")
    await_step(lacking_control, (CONTROLLER, CONTROLLER))
    if unshaped := readiness.unshaped_router(folder, plan):
        log = quote_log(folder.process_log(unshaped.key, "agent"))
        raise PathloomError(f"the agent on {unshaped.name} could not shape its links; {log}")
