"""Min-max objectives. A maximum is flat in all but its largest argument, so a search cannot see
what helps. Here each argument is a row that the search pushes below the best value so far.
"""

from collections.abc import Iterator

import numpy as np

from opff._core.ops import Op
from opff._core.program import Program
from opff._core.restating import Editor
from opff._methods.auto.survey import Survey
from opff._methods.auto.views import View

Leaf = tuple[int, float, float]  # Scale times a sum, plus a shift: (sum, scale, shift).


def views(survey: Survey) -> Iterator[View]:
    if levelled := with_levels(survey.program):
        yield View("levels", levelled, levels=levelled.m - survey.program.m)


def with_levels(program: Program) -> Program | None:
    """Return the program with no objective, and a further row for each argument of its maximum.

    The rows are scaled and shifted so that the objective is the largest of them.
    """
    if program.blocks:
        return None
    leaves, gated = _leaves(program)
    if len(leaves) + len(gated) < 3:
        return None
    editor = Editor(program)
    sums, scales, shifts = np.array(leaves).reshape(-1, 3).T
    editor.rows(editor.scaled(sums.astype(np.int64), scales, shifts), -np.inf, np.inf, 0)
    if gated:  # An item that is switched off counts as the least of them all.
        keys, _, worths = np.array(gated).T
        least = worths.min()
        is_on = editor.nodes(Op.GATE, keys.astype(np.int64), editor.sums(1.0))
        editor.rows(editor.sums_of(is_on, worths - least, least), -np.inf, np.inf, 0)
    return editor.finish(int(editor.sums(0.0)[0]))


def _leaves(program: Program) -> tuple[list[Leaf], list[Leaf]]:
    """Return the objective as a maximum of leaves, and of shifts that a sum switches on."""
    linear, nodes, lists = program.linear, program.nodes, program.lists
    leaves: list[Leaf] = []
    gated: list[Leaf] = []
    waiting = [(0, 1.0, 0.0)]
    while waiting and len(leaves) <= 2 * program.sums:
        s, scale, shift = waiting.pop()
        e = linear.start[s]
        is_single = linear.start[s + 1] == e + 1 and linear.atom[e] >= program.n
        if is_single and not program.has_products[s]:
            k, inner = linear.atom[e] - program.n, scale * linear.coefficient[e]
            outer = shift + scale * program.constant[s]
            if nodes.op[k] == (Op.MAXIMUM if inner > 0 else Op.MINIMUM):
                waiting += [(nodes.left[k], inner, outer), (nodes.right[k], inner, outer)]
                continue
            if nodes.op[k] == Op.ABSOLUTE and inner > 0:
                waiting += [(nodes.left[k], inner, outer), (nodes.left[k], -inner, outer)]
                continue
            if nodes.op[k] == Op.LEAST and inner < 0:
                items = slice(*lists.start[nodes.right[k] : nodes.right[k] + 2])
                key, term, weight = (column[items] for column in lists[1:])
                if np.isfinite(weight).all() and ((key < 0) | (term < 0)).all():
                    for a, b, c in zip(key, term, inner * weight, strict=True):
                        if a >= 0:
                            gated.append((a, 0, outer + c))
                        elif b >= 0:
                            waiting.append((b, c, outer))
                        else:
                            leaves.append((s, 0, outer + c))
                    continue
        leaves.append((s, scale, shift))
    return ([], []) if waiting else (leaves, gated)
