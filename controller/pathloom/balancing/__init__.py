"""Best-effort traffic over several LSPs. All of it is pure: it does no I/O and reads no clock."""
