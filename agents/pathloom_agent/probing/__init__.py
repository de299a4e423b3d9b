"""Labelled probes, which measure the delay and loss of lanes. See docs/data-plane.md."""
