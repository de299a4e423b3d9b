"""The values that Pathloom reasons about. Nothing here does I/O or reads a clock."""
