"""The default method for problems in which some function can only be called."""

from dataclasses import dataclass

from opff._core.run import Run
from opff._core.settings import options_as


@dataclass(frozen=True)
class _Options:
    """The search tunes itself."""


def search(run: Run) -> None:
    """Descend and anneal in turn, and list what is left of a space that is small enough."""
    from opff._methods.blackbox.control import Control

    options_as(_Options, run.settings.options, "auto")
    Control(run).search()
