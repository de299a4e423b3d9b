"""Runs a scenario under balancing schemes, simulated or live, and reports on it."""
