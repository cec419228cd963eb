"""Lowers a graph of array operations to a `Program`.

walk       visits the graph, and has a rule for each kind of node
recipes    writes the functions that have no rule in terms of those that do
quadratic  sees a quadratic form whole, however it was written
algebra    functions, choices and folds of sums, by way of the next two
products   multiplies out where the polynomial is small, and otherwise makes a node
tables     any function of one or two bits is a polynomial
linear     constant matrices times sums
sums       arrays of sparse sums, which all of these pass around
columns    what the terms of a sum refer to: variables, products, blocks and nodes
assembly   keeps what the objective and the rows reach, and lays it out as a program
"""

from collections.abc import Sequence

import numpy as np

from opff._core.arrays import Floats
from opff._core.program import Program
from opff._model.graph import Node
from opff._model.lowering.assembly import assemble
from opff._model.lowering.columns import Columns
from opff._model.lowering.walk import Walk
from opff._model.variables import Variables


def lower(
    roots: Sequence[Node], variables: Variables, row_lb: Floats, row_ub: Floats, as_written: bool
) -> Program:
    """Return the program that minimises the root's first entry, with the others as its rows.

    `roots` is what `batched` makes of that one root when it may cut.

    `as_written` forgoes what holds only at 0 and 1, such as x * x = x. The program then equals the
    formula between the integers too, and so has its derivative.
    """
    columns = Columns(*variables.bounds(), use_bits=not as_written)
    with np.errstate(all="ignore"):  # Assembly reports a coefficient that overflowed.
        sums = Walk(columns, variables).lower(*roots)
        return assemble(sums, columns, row_lb, row_ub, tuple(variables.orders))
