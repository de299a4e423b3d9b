"""The agent on each router: it receives policy from the controller and programs the kernel."""
