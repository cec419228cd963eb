"""When a run without a time limit ends. It counts work, so a seed fixes the result."""

from opff._methods.auto.strategy import Score

SECOND = 900_000_000  # Of work, roughly.


class Patience:
    """Waits up to a second for a gain. Any gain counts in the first second; later it takes 0.2%."""

    def __init__(self, size: int, bits: float) -> None:
        self.wait = min(int(30_000 * size + 4_000_000 * bits), 20 * size + SECOND)
        self._mark = Score()
        self._marked_at = 0

    def note(self, score: Score, work: int) -> None:
        """Hear of a new best score."""
        if score.violation or self._mark.violation:
            has_gained = score.violation < 0.99 * self._mark.violation
        else:
            enough = 1e-5 if work < max(SECOND, self.wait) else 2e-3
            has_gained = self._mark.value - score.value > enough * abs(score.value)
        if has_gained:
            self._mark, self._marked_at = score, work

    def is_spent(self, work: int, has_target: bool) -> bool:
        """Someone who has no feasible point yet, or who set a target, is willing to wait longer."""
        wait = max(self.wait, min(2 * self._marked_at, SECOND), self._marked_at // 4)
        return work - self._marked_at > wait * (4 if self._mark.violation or has_target else 1)
