"""Runs a scenario with real packets, on a lab of its own."""

from pathloom_manager.balance.live.engine import run, shared_lab

__all__ = ["run", "shared_lab"]
