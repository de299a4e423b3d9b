"""Device control: all that touches the kernel."""
