"""The names in the certificates that controller and agents show each other."""

CONTROLLER = "controller"

# Peers check this name instead of an address, so one certificate serves wherever a controller runs.
SERVER_NAME = "controller.pathloom.invalid"


def agent(router_id: str) -> str:
    return f"agent:{router_id}"
