"""A workload replayed on a running controller."""
