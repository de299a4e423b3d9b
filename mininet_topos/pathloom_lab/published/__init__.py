"""The networks of published papers, which are built-in topologies."""
