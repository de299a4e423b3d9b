"""The names in the certificates that controller, agents and clients show each other."""

CONTROLLER = "controller"
AGENT = "agent"
ADMIN = "admin"
READ_ONLY = "read-only"

# Peers check this name instead of an address, so one certificate serves wherever a controller runs.
SERVER_NAME = "controller.pathloom.invalid"


def agent(router_id: str) -> str:
    return f"{AGENT}:{router_id}"


def role(holder: str) -> str:
    """Return the role in a certificate's common name, which is `ROLE:NAME`."""
    return holder.partition(":")[0]
