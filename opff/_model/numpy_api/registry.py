"""Helpers for the functions that stand in for NumPy's."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from opff._model import graph
from opff._model.constants import BOOL, INT, require_finite
from opff._model.expression import FUNCTIONS, Expression, common_type
from opff._model.graph import Shape

Function = TypeVar("Function", bound=Callable[..., Any])


def implements(*functions: Any) -> Callable[[Function], Function]:
    """Register a stand-in. A string names a function that only some NumPy versions have."""

    def register(stand_in: Function) -> Function:
        for function in functions:
            found = getattr(np, function, None) if isinstance(function, str) else function
            if found is not None:
                FUNCTIONS[found] = stand_in
        return stand_in

    return register


def call(
    function: Any, operands: Sequence[Expression], shape: Shape, dtype: Any, **options: Any
) -> Expression:
    """Return function(*operands, **options), for a function that lowering has a recipe for."""
    nodes = tuple(operand._node for operand in operands)
    return operands[0]._like(graph.make(graph.CALL, nodes, (function, options), shape), dtype)


def broadcast_shape(operands: Sequence[Expression]) -> Shape:
    shapes = {operand.shape for operand in operands} - {()}
    if len(shapes) < 2:
        return shapes.pop() if shapes else ()
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " ".join(str(operand.shape) for operand in operands)
        raise ValueError(f"operands could not be broadcast together with shapes {listed}") from None


def arithmetic_type(operands: Sequence[Expression]) -> np.dtype[Any]:
    """Return the type of a sum or product. In a trace, refuse one that could wrap around."""
    dtype = common_type(operands)
    if operands[0]._numpy_types and dtype.kind != "f":
        narrow = [each.dtype for each in operands if each.dtype not in (BOOL, INT)]
        # A Python integer takes the type of the array that it meets.
        typed = [each.dtype for each in operands if each.shape or each._node.kind != graph.CONSTANT]
        exact = np.result_type(*(narrow + typed if narrow else [a.dtype for a in operands]))
        if exact.itemsize < 4 or exact.kind == "u":
            operands[0]._refuse(f"arithmetic in {exact} is not supported")
    return INT if dtype.kind == "b" else dtype


def check_data(operands: Sequence[Expression], name: str, allow_infinite: bool = False) -> None:
    for operand in operands:
        if operand._node.kind == graph.CONSTANT and operand.dtype.kind == "f":
            require_finite(operand._node.data, f"an operand of {name}", allow_infinite)


def no_options(peer: Expression, name: str, **options: Any) -> None:
    """Refuse the keyword arguments that are given a value, since the stand-in lacks them."""
    for option, value in options.items():
        if value is not None:
            peer._refuse(f"{name} does not support {option}= on expressions")
