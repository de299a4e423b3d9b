"""An engine that simulates every packet and probe, in a compiled loop."""

from pathloom_manager.balance.packets.engine import run

__all__ = ["run"]
