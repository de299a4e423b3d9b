"""MATE, with the corrections of Ayvat's thesis."""

from pathloom.balancing.schemes.mate.phases import Mate

__all__ = ["Mate"]
