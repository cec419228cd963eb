"""The one door to the HiGHS that SciPy ships.

Calls are limited by counted work, so a seed fixes their result. Seconds are only a backstop.
They release the GIL, print nothing, and give way to Ctrl-C.
"""

from opff._methods.highs.lp import Lp, LpSolution
from opff._methods.highs.milp import Milp
from opff._methods.highs.problem import LinearProblem, Rows

__all__ = ["LinearProblem", "Lp", "LpSolution", "Milp", "Rows"]
