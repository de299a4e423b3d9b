"""Ctrl-C and its kin, held back until the work can stop in order."""

import signal
import time
from typing import Self


class Interruption:
    """Within the block a signal is only noted. While `immediate` is set, the first also raises."""

    def __init__(self, *, immediate: bool = False) -> None:
        self.immediate = immediate
        self.signal: int | None = None

    def __enter__(self) -> Self:
        numbers = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # respect nohup
            numbers.append(signal.SIGHUP)
        self._previous = {number: signal.signal(number, self._note) for number in numbers}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def sleep_until(self, deadline: float) -> bool:
        """Wait for a time on the monotonic clock. Return false, early, if a signal has come."""
        while self.signal is None and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, 0.05))
        return self.signal is None

    def _note(self, number: int, _frame: object) -> None:
        if self.signal is None:
            self.signal = number
            if self.immediate:
                raise KeyboardInterrupt
