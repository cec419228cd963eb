"""A batch's results on disk, one line of JSON each. docs/batches.md describes the format."""

import contextlib
import dataclasses
import json
import os
import sys
import time
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from opff._batch.digest import digest, digest_unordered
from opff._batch.fingerprint import fingerprint, writer
from opff._batch.job import Member
from opff._batch.recheck import Differs, fits_file, rechecked
from opff._batch.records import decode, encode, number
from opff._core.result import Result, Status
from opff._core.settings import Settings

VERSION = 1
LINE_START = b'{"version":%d,"index":' % VERSION
# What `json` and `decode` raise on a line that is no record.
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


class _Entry(NamedTuple):
    problem: str  # Its fingerprint.
    offset: int
    comparable: bool  # Whether the same problem would get the same fingerprint here.


class Journal:
    """Call `check` on the problems in order, then `recall` or `append` each one's result.

    A generator shows only late whether it holds the recorded problems. If it does not, the lines
    added meanwhile are taken back, so a journal that is refused is left as it was.
    """

    def __init__(self, path: str, settings: Settings, seed: int) -> None:
        self.seed = seed  # With rng=None, the seed of the run that began the journal.
        self._path, self._settings = path, settings
        self._described = _describe(settings, seed)
        self._recorded: dict[int, _Entry] = {}
        self._fingerprints: dict[int, str | None] = {}  # Checked, and not yet settled.
        self._weakened: dict[int, Result] = {}  # Recorded, with a proof that was not found again.
        self._synced = time.monotonic()
        self._end, self._torn = 0, b""  # Where the whole lines ended, and what came after.
        self._grown = self._refused = self._has_warned = False
        self._file = open(path, "a+b")  # noqa: SIM115
        try:
            self._lock()
            self._load()
        except BaseException:
            self._file.close()
            raise
        self._unchecked = max(self._recorded, default=-1) + 1  # Recorded positions still to come.

    def check(self, first: int, problems: Sequence[Member]) -> None:
        """Refuse the journal if it holds other problems' results, from this position on."""
        # All fingerprints come first, since a function that has run may have filled a cache.
        self._fingerprints.update(enumerate(map(fingerprint, problems), first))
        for index, problem in enumerate(problems, first):
            try:
                self._match(index, problem)
            except Differs as why:
                name = f" ({os.fspath(problem)})" if isinstance(problem, str | os.PathLike) else ""
                reason = f"is of other problems: problem {index}{name} differs ({why})"
                raise self._refusal(reason) from why.__cause__
        self._unchecked -= len(problems)

    def check_end(self) -> None:
        """Refuse to add to a journal that holds more problems than the batch turned out to."""
        if self._unchecked > 0 and (self._grown or self._fingerprints.keys() - self._recorded):
            raise self._refusal(f"is of other problems: it holds {self._unchecked} more")

    def recall(self, index: int) -> Result | None:
        """Return the recorded result of a checked problem, if there is one."""
        if (entry := self._recorded.pop(index, None)) is None:
            return None
        del self._fingerprints[index]
        return self._weakened.pop(index, None) or self._read(entry)

    def append(self, index: int, result: Result) -> None:
        record = {
            "version": VERSION,
            "index": index,
            "problem": self._fingerprints.pop(index),
            "writer": writer(),
            "settings": self._described,
            "seed": self.seed,
            "result": encode(result),
        }
        if self._torn and not self._grown:
            self._file.truncate(self._end)
        self._grown = True
        self._write(json.dumps(record, separators=(",", ":")).encode() + b"\n")
        if time.monotonic() > self._synced + 1:  # A power cut loses little, and so does speed.
            self._sync()

    def close(self) -> None:
        with self._file:
            if self._refused and self._grown:
                self._file.truncate(self._end)
                self._write(self._torn)
            self._sync()

    def _match(self, index: int, problem: Any) -> None:
        """Raise Differs, or leave in `_recorded` only what is true of the problem."""
        found, entry = self._fingerprints[index], self._recorded.get(index)
        if entry is None:
            return
        if found is None:  # It will fail by itself, with the reason.
            del self._recorded[index]
            return
        kind = found.partition(":")[0]
        if found == entry.problem:
            doubtful = kind == "file" and not entry.comparable
            if doubtful and not fits_file(self._read(entry), problem, self._settings.tol):
                del self._recorded[index]
            return
        if entry.comparable or kind == "file" or not entry.problem.startswith(kind):
            raise Differs("it has another fingerprint")
        stored = self._read(entry)
        result = rechecked(stored, problem, self._settings)
        if result is None:
            del self._recorded[index]
        elif result is not stored:
            self._weakened[index] = result
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"the journal {self._path} is from another version of opff, Python, NumPy or "
                "SciPy, so its results were matched by evaluating their points; each keeps its "
                "status and bound if a short solve proves them again",
                stacklevel=5,
            )

    def _read(self, entry: _Entry) -> Result:
        self._file.seek(entry.offset)
        return decode(json.loads(self._file.readline())["result"])

    def _write(self, line: bytes) -> None:
        self._file.seek(0, os.SEEK_END)
        self._file.write(line)
        self._file.flush()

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
        is_journal = False
        for count, line in enumerate(self._file, 1):
            offset = self._end
            if _is_torn(line, is_journal):
                self._torn = line
                return
            self._end += len(line)
            if not line.strip():
                continue
            try:
                self._take(json.loads(line), offset)
                if not line.endswith(b"\n"):
                    raise ValueError("the next record would run on from this one")
            except _Foreign as reason:
                raise self._refusal(str(reason)) from None
            except _DAMAGE:
                raise self._refusal(f"is damaged, or no journal: see line {count}") from None
            is_journal = True

    def _take(self, record: dict[str, Any], offset: int) -> None:
        if record["version"] != VERSION:
            raise _Foreign(f"has version {record['version']!r}, and this opff reads {VERSION}")
        settings = self._described
        if "writer" not in record:  # Version 0.1.0 wrote the default tolerance as a number.
            settings = settings | {"tol": number(self._settings.largest_tol)}
        for name, ours in settings.items():
            if (theirs := record["settings"][name]) != ours:
                raise _Foreign(f"is of other settings: {name} was {theirs!r} and is now {ours!r}")
        self.seed = int(record["seed"])
        failed = decode(record["result"]).status == Status.ERROR  # Those are tried again.
        if not failed and record["problem"] is not None:
            comparable = record.get("writer") == writer()
            self._recorded[int(record["index"])] = _Entry(
                str(record["problem"]), offset, comparable
            )

    def _refusal(self, reason: str) -> ValueError:
        self._refused = True
        return ValueError(f"the journal {self._path} {reason}; give another path")


class _Foreign(Exception):
    """A sound line, from another batch or release."""


def _is_torn(line: bytes, is_journal: bool) -> bool:
    """Whether a line is what an interrupted write leaves, so that it may be overwritten.

    After a whole record that can be anything: a power cut may leave zeros. Lines that a bare CR
    ends are whole records, not one torn line.
    """
    if line.endswith(b"\n") or b"\r{" in line:
        return False
    return is_journal or LINE_START.startswith(line.strip()[: len(LINE_START)])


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
        "tol": None if settings.tol is None else number(settings.tol),
        "x0": None if x0 is None else digest(x0),
        "options": digest_unordered(options) if options else None,
    }
