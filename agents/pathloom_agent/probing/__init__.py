"""Labelled probes, which measure lanes and trace LSPs. See docs/data-plane.md and docs/tracing.md."""
