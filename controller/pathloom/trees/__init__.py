"""Multipoint-to-point trees. All of it is pure: it does no I/O and reads no clock."""
