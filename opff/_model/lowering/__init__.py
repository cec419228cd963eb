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
from opff._model.lowering.assignments import single_choices
from opff._model.lowering.columns import Columns
from opff._model.lowering.sums import Sums, joined
from opff._model.lowering.survey import Survey
from opff._model.lowering.walk import Walk
from opff._model.spans import span
from opff._model.variables import Variables

_MOST_FOR_FLOOR = 10**6  # Entries in a program whose objective's range is worked out.


def lower(
    roots: Sequence[Node], variables: Variables, row_lb: Floats, row_ub: Floats, as_written: bool
) -> Program:
    """Return the program that minimises the root's first entry, with the others as its rows.

    `roots` is what `batched` makes of that one root when it may cut.

    `as_written` forgoes what holds only at 0 and 1, such as x * x = x. The program then equals the
    formula between the integers too, and so has its derivative.
    """
    root, *cut = roots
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
                columns.equate(nodes, walk.sums_of(cut[1]))
            sums = _objective_and_rows(walk, root, row_lb, row_ub)
            if not survey.take_care(walk.doubted):
                break
        del walk
        program = assemble(sums, columns, row_lb, row_ub, tuple(variables.orders))
    if columns.expanded and not cut and program.size <= _MOST_FOR_FLOOR:
        return dataclasses.replace(program, floor=_floor(root, variables))
    return program


def _objective_and_rows(walk: Walk, root: Node, row_lb: Floats, row_ub: Floats) -> Sums:
    """Lower the rows first, since the objective need only be right where they hold."""
    if root.kind != graph.JOIN or root.operands[0].size != 1 or not walk.columns.use_bits:
        return walk.sums_of(root)
    rows = walk.sums_of(Node(graph.JOIN, root.operands[1:], None, (root.size - 1,)))
    walk.choices = lambda: single_choices(walk.columns, rows, row_lb, row_ub)
    return joined([walk.sums_of(root.operands[0]), rows])


def _floor(root: Node, variables: Variables) -> float:
    """Return a value that the objective is never below, with each term at its own extreme."""
    ends = span(root.operands[0] if root.kind == graph.JOIN else root, variables)
    low, high = float(np.ravel(ends.low)[0]), float(np.ravel(ends.high)[0])
    if not np.isfinite(low):
        return -np.inf
    size = max(abs(low), abs(high) if np.isfinite(high) else 0.0)
    return low if low == 0 or (ends.whole and size < 2.0**53) else low - 1e-12 * size
