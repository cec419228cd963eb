"""The parameters of the method "opff"."""

from dataclasses import dataclass

from opff._methods.exact.options import check_real


@dataclass(frozen=True)
class OpffOptions:
    """Options of the method "opff", whose fitness is (f - M)**2 + beta * sum of max(g_i, 0)**2.

    Attributes:
        a: The optimistic end of the first bracket, in the objective's own sense. By default it is
            so far out that M lies beyond the optimum.
        b: The other end. The default is the objective at the start.
        beta: The weight of the constraints. The default outweighs the objective.
        t_max: Each iteration runs the generations 0 to t_max.
        mutations: The paper's N: how often a generation mutates. The default is n.
        eps: Stop once the bracket is this narrow.
        max_iter: Stop after this many iterations. By default, stop once progress has dried up.
        one_sided: Use max(f - M, 0)**2, as Section 2 does, in place of the examples' square.
    """

    a: float | None = None
    b: float | None = None
    beta: float | None = None
    t_max: int = 5
    mutations: int | None = None
    eps: float = 0.0
    max_iter: int | None = None
    one_sided: bool = False

    def __post_init__(self) -> None:
        for name in ("a", "b", "beta"):
            if getattr(self, name) is not None:
                check_real(name, getattr(self, name))
        if self.beta is not None and self.beta <= 0:
            raise ValueError(f"option beta must be positive, not {self.beta!r}")
        check_real("eps", self.eps, 0)
        for name, least in (("t_max", 0), ("mutations", 1), ("max_iter", 1)):
            if (value := getattr(self, name)) is not None or name == "t_max":
                check_real(name, value, least)
                if not float(value).is_integer():
                    raise ValueError(f"option {name} must be a whole number, not {value!r}")
                object.__setattr__(self, name, int(value))
