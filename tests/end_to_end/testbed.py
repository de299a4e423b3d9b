"""The testbed's two ways from r5 to r4, and a flow's way along them."""

from tests.packets import Stream
from tests.waiting import wait_for

SHORT, LONG = ("r5", "r3", "r4"), ("r5", "r1", "r2", "r4")


def booked(client):
    return {link.id: link.reserved_bps for link in client.links() if link.reserved_bps}


def stream_to(lab, port):
    """A hundred packets a second from r5's host to r4's."""
    return Stream(lab, "h5", "h4", port, 80_000, size=100)


def wait_until_on(client, key, path):
    def there():
        flow = client.flow(key)
        return (flow.state, flow.path) == ("up", path)

    wait_for(there, timeout=40, what=f"{key} to be up on {path}")
