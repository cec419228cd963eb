"""The active part of a Pyomo model, from pyomo.environ or pyomo.kernel, as a `Model`."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from opff._bridges.building import add_integers, add_problem
from opff._bridges.pyomo_terms import Translator, bounds_of
from opff._core.arrays import Ints
from opff._model.model import Model
from opff._model.scalar.elimination import Continuous
from opff._model.scalar.system import Row

_UNDERSTOOD = {"Block", "Constraint", "Objective", "Suffix"}
# In pyomo.kernel every component can be deactivated, and each type's name begins with I.
_UNDERSTOOD |= {f"I{name}" for name in (*_UNDERSTOOD, "Variable", "Parameter", "Expression")}


class Translation:
    """`model` holds the integer variables. `variables` has those, then the continuous ones."""

    def __init__(self, block: Any) -> None:
        _check_components(block)
        objectives = list(block.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            names = ", ".join(objective.name for objective in objectives)
            raise ValueError(f"opff takes one active objective, but the model has several: {names}")
        self.model = Model()
        self.sense = objectives[0].sense if objectives else pyo.minimize
        translator = Translator(self.model)
        objective = translator.read(objectives[0], objectives[0].expr) if objectives else {}
        rows = []
        for constraint in block.component_data_objects(pyo.Constraint, active=True):
            if hasattr(constraint, "template_expr"):
                _ = constraint.expr  # This builds it; until then its body is the template.
            rows.append(Row(translator.read(constraint, constraint.body), *bounds_of(constraint)))

        self._atoms = atoms = translator.atoms
        self.variables = [translator.variables[atom] for atom in atoms.inputs + atoms.continuous]
        bounds = np.array([atoms.ranges[atom] for atom in atoms.inputs]).reshape(-1, 2)
        x = add_integers(self.model, *bounds.T)
        try:
            add_problem(self.model, atoms, x, objective, rows, float(self.sense))
        except Continuous as error:
            place, variable = translator.places[error.atom], translator.variables[error.atom]
            raise ValueError(f"in {place.name}: {variable.name} {error}") from None

    def start(self) -> Any:
        """Return the integers' values, rounded into their bounds. One without a value takes 0."""
        lb, ub = self.model._variables.bounds()
        values = np.array([variable.value or 0 for variable in self.variables[: len(lb)]], float)
        return np.clip(np.rint(values), lb, ub)

    def values_at(self, x: Ints) -> list[tuple[Any, float]]:
        """Return each variable with its value."""
        values = x.tolist() + self._atoms.continuous_at(x).tolist()
        return list(zip(self.variables, values, strict=True))


def _check_components(block: Any) -> None:
    """Refuse what would constrain the model and otherwise be passed over."""
    if not hasattr(block, "component_data_objects"):
        raise TypeError(f"solve takes a Pyomo model or block, not {type(block).__name__}")
    if hasattr(block, "is_constructed") and not block.is_constructed():
        raise ValueError("the model is abstract: solve its create_instance()")
    for component in block.component_objects(active=True):
        if hasattr(component, "deactivate") and component.ctype.__name__ not in _UNDERSTOOD:
            raise ValueError(
                f"opff cannot take {component.name}, a {component.ctype.__name__}; "
                "transform it into constraints first"
            )
