import time


def wait_for(condition, timeout=20.0, what="", interval=0.02):
    """Return the condition's first true value, or fail the test when the time is up."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout:g} s for {what or condition}"
        time.sleep(interval)
    return value
