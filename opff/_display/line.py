"""A status line on standard error."""

import contextlib
import os
import sys
import time


class StatusLine:
    """Redraws itself on a terminal. Anywhere else, each update is a plain line of its own."""

    def __init__(self) -> None:
        self._stream = sys.stderr
        self.live = self._stream is not None and self._stream.isatty()
        self._began = time.perf_counter()
        self._shown_at = -1.0
        self._width = 0  # Of the text on the screen.

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def due(self) -> bool:
        """Whether it is time for an update. Plain lines thin out, to keep a long log short."""
        pause = 0.1 if self.live else min(max(0.1, self._shown_at / 2), 30.0)
        return self.elapsed >= self._shown_at + pause

    def show(self, text: str) -> None:
        self._shown_at = self.elapsed
        if self.live:
            text = text[: self._columns() - 1]  # A line that wraps cannot be redrawn.
            self._write(f"\r{text.ljust(self._width)}\r")
            self._width = len(text)
        else:
            self._write(f"{text}\n")

    def finish(self, text: str) -> None:
        """Leave a last line, which stays."""
        self._write(f"\r{text.ljust(self._width)}\n" if self.live else f"{text}\n")

    def _columns(self) -> int:
        with contextlib.suppress(OSError, ValueError):
            return os.get_terminal_size(self._stream.fileno()).columns or 80
        return 80

    def _write(self, text: str) -> None:
        if self._stream is not None:
            with contextlib.suppress(OSError):  # A closed pipe must not cost the solve.
                self._stream.write(text)
                self._stream.flush()
