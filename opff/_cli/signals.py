"""Ctrl-C and SIGTERM end the work in hand, and never cut its report short."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator

PATIENCE = 1.0  # Seconds. Wrappers such as `timeout` pass one signal on twice.


class Interruption:
    """A signal sets `requested`, which a search polls. A later one raises KeyboardInterrupt."""

    def __init__(self) -> None:
        self.requested = threading.Event()
        self._since: float | None = None
        self._at_once = False

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, self._handle))
            yield

    @contextlib.contextmanager
    def at_once(self) -> Iterator[None]:
        """Wrap work that does not poll, so that the first signal raises there."""
        self._at_once = True
        try:
            if self.requested.is_set():
                raise KeyboardInterrupt
            yield
        finally:
            self._at_once = False

    def _handle(self, *_: object) -> None:
        if self._since is None:
            self._since = time.monotonic()
            self.requested.set()
            if self._at_once:
                raise KeyboardInterrupt
        elif time.monotonic() > self._since + PATIENCE:
            raise KeyboardInterrupt
