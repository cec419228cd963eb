"""What the portfolio needs of a strategy, and what it gives one."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from opff._core.arrays import Floats

CHUNK = 1_000_000  # Work, about a nanosecond a unit, between two returns to the caller.
CALL = 8_000  # What a call into a kernel costs in Python.


class Score(NamedTuple):
    """Orders points: the least violation first, then the least objective."""

    violation: float = math.inf
    value: float = math.inf


class Found(NamedTuple):
    """A point of the presolved program, and the score that a kernel claims for it."""

    score: Score
    x: Floats


@dataclass
class Context:
    """One worker's view of the run."""

    rng: np.random.Generator
    start: Floats | None
    keep: int
    seconds_left: Callable[[], float]  # Infinite without a time limit.
    floor: float = -math.inf  # M.
    news: Found | None = None  # The best point of any worker or strategy.


class Strategy(Protocol):
    def search(self) -> Iterator[int]:
        """Search without end, yielding the work done at least once a CHUNK."""

    @property
    def score(self) -> Score:
        """The best score so far."""

    def best(self) -> Found:
        """Return the point that has that score."""

    def runners_up(self) -> list[Found]:
        """Return other good points."""


Recipe = Callable[[Context], Strategy]


class Fit(IntEnum):
    """How well a strategy expects to do. It sets who starts; after that, progress is measured."""

    POOR = -1  # A view has put the problem better.
    GENERAL = 0  # It applies to nearly anything.
    SUITED = 1  # It uses some of the structure.
    TAILORED = 2  # It was made for this very shape.


class Offer(NamedTuple):
    name: str
    fit: Fit
    recipe: Recipe

    def __call__(self, context: Context) -> Strategy:
        return self.recipe(context)
