"""Streams of flow requests: drawn from a seed, or read from a trace."""
