"""A batch's results on disk, one line of JSON each. docs/batches.md describes the format."""

import contextlib
import dataclasses
import json
import os
import sys
import time
from typing import Any, NamedTuple

import numpy as np

from opff._batch.digest import digest
from opff._batch.fingerprint import fingerprint
from opff._batch.job import Member
from opff._batch.records import decode, encode, number
from opff._core.result import Result, Status
from opff._core.settings import Settings

VERSION = 1
LINE_START = b'{"version":'


class _Entry(NamedTuple):
    problem: str  # Its fingerprint.
    offset: int


class Journal:
    """Call `check` on each problem in order, then `recall` or `append` its result.

    A generator shows only late whether it holds the recorded problems. Until the last of them has
    been checked, new lines are held back, so a journal that is refused is left as it was.
    """

    def __init__(self, path: str, settings: Settings, seed: int) -> None:
        self.seed = seed  # With rng=None, the seed of the run that began the journal.
        self._path = path
        self._settings = _describe(settings, seed)
        self._recorded: dict[int, _Entry] = {}
        self._fingerprints: dict[int, str | None] = {}  # Checked, and not yet settled.
        self._held: list[bytes] = []
        self._synced = time.monotonic()
        self._torn_at: int | None = None
        self._file = open(path, "a+b")  # noqa: SIM115
        try:
            self._lock()
            self._load()
        except BaseException:
            self._file.close()
            raise
        self._unchecked = max(self._recorded, default=-1) + 1  # Problems until all are checked.

    def check(self, index: int, problem: Member) -> None:
        """Refuse the journal if it holds another problem's result at this position."""
        found = self._fingerprints[index] = fingerprint(problem)
        entry = self._recorded.get(index)
        if entry is not None and found is not None and found != entry.problem:
            name = f" ({os.fspath(problem)})" if isinstance(problem, str | os.PathLike) else ""
            raise self._refusal(f"is of other problems: problem {index}{name} differs")
        if found is None:  # It will fail by itself, with the reason.
            self._recorded.pop(index, None)
        self._unchecked -= 1

    def check_end(self) -> None:
        """Refuse to add to a journal that holds more problems than the batch turned out to."""
        if self._unchecked > 0 and (self._held or self._fingerprints.keys() - self._recorded):
            raise self._refusal(f"is of other problems: it holds {self._unchecked} more")

    def recall(self, index: int) -> Result | None:
        """Return the recorded result of a checked problem, if there is one."""
        if (entry := self._recorded.pop(index, None)) is None:
            return None
        del self._fingerprints[index]
        self._file.seek(entry.offset)
        return decode(json.loads(self._file.readline())["result"])

    def append(self, index: int, result: Result) -> None:
        record = {
            "version": VERSION,
            "index": index,
            "problem": self._fingerprints.pop(index),
            "settings": self._settings,
            "seed": self.seed,
            "result": encode(result),
        }
        self._held.append(json.dumps(record, separators=(",", ":")).encode() + b"\n")
        self._flush()

    def close(self) -> None:
        with self._file:
            self._flush()
            self._sync()

    def _flush(self) -> None:
        if self._unchecked > 0 or not self._held:
            return
        if self._torn_at is not None:
            self._file.truncate(self._torn_at)
            self._torn_at = None
        lines, self._held = self._held, []
        self._file.seek(0, os.SEEK_END)
        self._file.write(b"".join(lines))
        self._file.flush()
        if time.monotonic() > self._synced + 1:  # A power cut loses little, and so does speed.
            self._sync()

    def _sync(self) -> None:
        with contextlib.suppress(OSError):  # Not every file system can.
            os.fsync(self._file.fileno())
        self._synced = time.monotonic()

    def _lock(self) -> None:
        if sys.platform != "win32":
            import fcntl

            try:  # Unlike flock, this ends with the process even if a forked worker lives on.
                fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise self._refusal("is in use by another process") from None
            except OSError:  # The file system has no locks.
                pass

    def _load(self) -> None:
        self._file.seek(0)
        end = 0
        for count, line in enumerate(self._file, 1):
            offset, end = end, end + len(line)
            if not line.strip():
                continue
            if not line.endswith(b"\n") and (offset or LINE_START.startswith(line[:11])):
                self._torn_at = offset
                return
            try:
                self._take(json.loads(line), offset)
            except _Foreign as reason:
                raise self._refusal(str(reason)) from None
            except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
                raise self._refusal(f"is damaged, or no journal: see line {count}") from None

    def _take(self, record: dict[str, Any], offset: int) -> None:
        if record["version"] != VERSION:
            raise _Foreign(f"has version {record['version']!r}, and this opff reads {VERSION}")
        for name, ours in self._settings.items():
            if (theirs := record["settings"][name]) != ours:
                raise _Foreign(f"is of other settings: {name} was {theirs!r} and is now {ours!r}")
        self.seed = int(record["seed"])
        failed = decode(record["result"]).status == Status.ERROR  # Those are tried again.
        if not failed and record["problem"] is not None:
            self._recorded[int(record["index"])] = _Entry(record["problem"], offset)

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"the journal {self._path} {reason}; give another path")


class _Foreign(Exception):
    """A sound line, from another batch or release."""


def _describe(settings: Settings, seed: int) -> dict[str, Any]:
    """Return the settings that can change a result."""
    options = settings.options
    if dataclasses.is_dataclass(options):
        options = vars(options)
    x0 = settings.x0
    with contextlib.suppress(TypeError, ValueError):  # A bad x0 fails each problem by itself.
        x0 = None if x0 is None else np.asarray(x0, np.float64).ravel()
    return {
        "method": settings.method,
        "time_limit": None if settings.time_limit is None else number(settings.time_limit),
        "max_evals": settings.max_evals,
        "target": None if settings.target is None else number(settings.target),
        "rng": None if settings.rng is None else seed,
        "keep": settings.keep,
        "tol": number(settings.largest_tol),
        "x0": None if x0 is None else digest(x0),
        "options": digest(options) if options else None,
    }
