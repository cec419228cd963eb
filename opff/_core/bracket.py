"""The bracket a <= M <= b of the objective penalty method, which every method moves."""

from dataclasses import dataclass


@dataclass
class Bracket:
    """Steps 3 and 4 of IOPFA, in the minimised sense.

    `b` is attained. `a` is a lower bound only while each round's minimum was exact; after a
    heuristic round it is a guess.
    """

    a: float
    b: float

    @property
    def M(self) -> float:
        """The value that the next round tries to reach."""
        return (self.a + self.b) / 2

    def advance(self, f: float, feasible: bool) -> bool:
        """Move the bracket after a round whose minimiser of F(x, M) has objective f.

        Return True in case (iii) of Theorem 2.2: the point is feasible and F > 0. The bracket
        then stays, and the point is optimal if the round was exact. F = 0 is read off f and
        feasibility, because rounding can swallow either part of the sum.
        """
        if not feasible:
            self.a = f if f > self.M else self.M
        elif f <= self.M:
            self.b = f
        else:
            return True
        return False
