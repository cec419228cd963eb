"""Makes the other exact searches prove small problems, which boxes would settle before them."""

import contextlib
from unittest import mock

from opff._methods.auto import proof
from opff._methods.exact import prover
from opff._methods.exact.branching import BoxSearch

DELAY = 100_000_000


class LateBoxes(BoxSearch):
    """Narrows the root as usual, and then waits until the others have ended or had much work."""

    def steps(self):
        steps = super().steps()
        for count, step in enumerate(steps):
            self.weight, self.trial = 1.0, 0.0
            yield float(DELAY) if count == 1 else step
            if count == 1:
                yield from steps


@contextlib.contextmanager
def searches_first(kinds=None):
    """Bring in these searches, or all, at once. No problem counts as tiny."""
    others = prover._others
    with (
        mock.patch.multiple(prover, TINY=-1, HEAD_START=0, BoxSearch=LateBoxes),
        mock.patch.object(prover, "_others", lambda: kinds or others()),
        mock.patch.object(proof, "TINY", -1),
    ):
        yield
