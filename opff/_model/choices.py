"""Writes a choice so that what both branches share stands outside it.

where(c, total + w, total) is total + where(c, w, 0). A loop of such steps is then one long sum,
and linear if each c is a bit.
"""

import numpy as np

from opff._model import graph
from opff._model.facts import NEUTRAL, function_of, same
from opff._model.graph import CONSTANT, Node
from opff._model.spans import span
from opff._model.variables import Variables

_IS_LESS: dict[object, bool] = {
    np.less: True,
    np.less_equal: True,
    np.greater: False,
    np.greater_equal: False,
}
_REACH = 6  # How many steps a branch may lie from what it shares.


def chosen(test: Node, a: Node, b: Node, variables: Variables) -> Node:
    """Return where(test, a, b), for a test that is 0 or 1."""
    if (extreme := _extreme(test, a, b, variables)) is not None:
        return extreme
    if function_of(test) is np.logical_and:  # As in `if usable and cost < best: best = cost`.
        for outer, inner in (test.operands, test.operands[::-1]):
            if (extreme := _extreme(inner, a, b, variables)) is not None:
                return chosen(outer, extreme, b, variables)
    if any(_is_variable(each) for each in test.operands) and any(
        each in (a, b) for each in test.operands
    ):
        return _where(test, a, b)  # Its range is plain to see, as in where(k < 9, k + 1, k).
    for branch, base, taken in ((a, b, True), (b, a, False)):  # The usual case, quickly.
        if (
            branch.kind == graph.UFUNC
            and branch.data is np.add
            and base in branch.operands
            and base.kind != CONSTANT
        ):
            rests = branch.operands[branch.operands[0] is base], graph.constant(0.0)
            return _applied(np.add, base, _where(test, *(rests if taken else rests[::-1])))
    for ufunc in filter(None, dict.fromkeys([_fold_of(a), _fold_of(b)])):
        ours, theirs = _bases(a, ufunc), _bases(b, ufunc)
        for base, rest in ours.items():
            if base in theirs and base.kind != CONSTANT:
                rests = _folded(ufunc, rest), _folded(ufunc, theirs[base])
                return _applied(ufunc, base, _where(test, *rests))
    return _where(test, a, b)


def _extreme(test: Node, a: Node, b: Node, variables: Variables) -> Node | None:
    """Return the choice as a minimum or a maximum, if the test compares the two branches."""
    if (is_less := _IS_LESS.get(function_of(test))) is None:
        return None
    for (left, right), least in ((test.operands, is_less), (test.operands[::-1], not is_less)):
        if same(left, a) and same(right, b):
            if span(a, variables).nan or span(b, variables).nan:
                return None
            return _applied(np.minimum if least else np.maximum, b, a)
    return None


def _is_variable(node: Node) -> bool:
    source = node.operands[0] if node.kind == graph.TAKE else node
    return source.kind == graph.VARIABLES


def _fold_of(node: Node) -> np.ufunc | None:
    """Return the fold of which a node is one step, if any. A difference counts as a sum."""
    ufunc = node.data if node.kind == graph.UFUNC else None
    return np.add if ufunc is np.subtract else ufunc if ufunc in NEUTRAL else None


def _bases(node: Node, ufunc: np.ufunc) -> dict[Node, list[tuple[Node, bool]]]:
    """Map each node that this one folds to the other parts, each with whether it is subtracted."""
    bases: dict[Node, list[tuple[Node, bool]]] = {node: []}
    level = [node]
    for _ in range(_REACH):
        if len(bases) > 4 * _REACH:
            break
        folds, level = [each for each in level if _fold_of(each) is ufunc], []
        for fold in folds:
            (left, right), minus = fold.operands, fold.data is np.subtract
            for base, other in [(left, right), (right, left)][: 2 - minus]:
                if base not in bases:
                    bases[base] = [(other, minus), *bases[fold]]
                    level.append(base)
    return bases


def _folded(ufunc: np.ufunc, parts: list[tuple[Node, bool]]) -> Node:
    result = None
    for part, minus in parts:
        part = _applied(np.negative, part) if minus else part
        result = part if result is None else _applied(ufunc, result, part)
    return result or graph.constant(NEUTRAL[ufunc])


def _applied(ufunc: np.ufunc, *operands: Node) -> Node:
    return graph.make(graph.UFUNC, operands, ufunc, _shape(operands))


def _where(*operands: Node) -> Node:
    return graph.make(graph.CALL, operands, (np.where, {}), _shape(operands))


def _shape(operands: tuple[Node, ...]) -> graph.Shape:
    shapes = [operand.shape for operand in operands]
    return np.broadcast_shapes(*shapes) if any(shapes) else ()
