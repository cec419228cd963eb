"""Lowers a graph of array operations to a `Program`.

walk         visits the graph, and has a rule for each kind of node
calls        has those for folds, look-ups and other calls
survey       counts the uses of each node, and knows where rounding matters
recipes      writes the functions that have no rule in terms of those that do
quadratic    sees a quadratic form whole, however it was written
assignments  makes look-ups of a huge form over rows that hold a single 1
extremes     the least of many values as one node
lookups      tables and counts
ready        takes over a program that is already lowered
algebra      functions, choices and folds of sums, by way of the next two
products     multiplies out where the polynomial is small, and otherwise makes a node
tables       any function of one or two bits is a polynomial
linear       constant matrices times sums
precision    tells where multiplying out would lose the value
sums         arrays of sparse sums, which all of these pass around
columns      what the terms of a sum refer to: variables, products, blocks and nodes
pool         what the nodes read
nodes        keeps those that the objective and the rows reach
assembly     lays it all out as a program
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from opff._core.arrays import Floats
from opff._core.program import Program
from opff._model import graph
from opff._model.graph import Node
from opff._model.lowering.assembly import assemble
from opff._model.lowering.columns import Columns
from opff._model.lowering.survey import Survey
from opff._model.lowering.walk import Walk
from opff._model.spans import span
from opff._model.variables import Variables

_MOST_FOR_FLOOR = 10**6  # Entries in a program whose objective's range is worked out.


def lower(
    roots: Sequence[Node], variables: Variables, row_lb: Floats, row_ub: Floats, as_written: bool
) -> Program:
    """Return the program that minimises the first root, with the second, a JOIN, as its rows.

    Two more follow if `batched` has cut long chains.

    `as_written` forgoes what holds only at 0 and 1, such as x * x = x. The program then equals the
    formula between the integers too, and so has its derivative.
    """
    objective, rows, *cut = roots
    survey = Survey(list(roots), variables)
    if cut and cut[0] in survey.under_step:
        survey.under_step.update(graph.in_order(cut[1:]))
    with np.errstate(all="ignore"):  # Assembly reports a coefficient that overflowed.
        while True:
            columns = Columns(*variables.bounds(), use_bits=not as_written)
            walk = Walk(columns, survey)
            if cut:
                nodes = walk.kept[cut[0]] = columns.reserved(cut[0].size, risky=True)
                columns.cuts = nodes.column
                columns.equate(nodes, walk.sums_of(cut[1], cut[0] in survey.under_step))
            walk.given = (rows, row_lb, row_ub) if rows.size else None
            parts = [walk.sums_of(objective)]
            expanded, walk.given = columns.expanded, None
            parts += map(walk.sums_of, rows.operands)
            if not survey.take_care(walk.doubted):
                break
        del walk
        program = assemble(parts, columns, row_lb, row_ub, tuple(variables.orders))
    if expanded and not cut and program.size <= _MOST_FOR_FLOOR and not _is_tiny(program):
        return dataclasses.replace(program, floor=_floor(objective, variables))
    return program


def _is_tiny(program: Program) -> bool:
    """Whether a proof is so quick that a floor would only cost time."""
    return program.n <= 16 and bool(np.prod(program.ub - program.lb + 1) <= 2**16)


def _floor(objective: Node, variables: Variables) -> float:
    """Return a value that the objective is never below, with each term at its own extreme."""
    ends = span(objective, variables)
    low, high = float(np.ravel(ends.low)[0]), float(np.ravel(ends.high)[0])
    if not np.isfinite(low):
        return -np.inf
    size = max(abs(low), abs(high) if np.isfinite(high) else 0.0)
    return low if low == 0 or (ends.whole and size < 2.0**53) else low - 1e-12 * size
