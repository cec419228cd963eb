"""The default method for problems in which some function can only be called.

boxes      the functions to call, and their rows
control    chooses each stage of the walk, and when to stop
kernel     assembles the compiled parts, from `_opff.blackbox`
rounds     runs a stage in slices, and hands its points to the run
slopes     measures a linear model of the constraints
surrogate  solves a linear model of the whole problem with HiGHS
listing    enumerates a small space, for a proof
plateaus   finds plateaus and cliffs among the objective's values
points     starts and probes
"""

from dataclasses import dataclass

from opff._core.run import Run
from opff._core.settings import options_as


@dataclass(frozen=True)
class _Options:
    """The search tunes itself."""


def search(run: Run) -> None:
    """Descend and anneal in turn, and list what is left of a space that is small enough."""
    from opff._methods.blackbox.control import Control  # Slow to load, so only when needed.

    options_as(_Options, run.settings.options, "auto")
    Control(run).search()
