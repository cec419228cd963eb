"""Sees a quadratic form whole, however it was written, without making its n**2 entries as sums.

x @ Q @ x, (Q * np.outer(x, x)).sum() and (F * (X @ D @ X.T)).sum() are all a sum, over some
indices, of constant arrays times an entry of each of two expressions: a @ M @ b.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _opff.model import terms
from opff._core.arrays import Floats, starts_of
from opff._core.deadline import afford
from opff._model import graph
from opff._model.graph import CONSTANT, Node
from opff._model.lowering.columns import NARROW, Columns, Operand
from opff._model.lowering.precision import RANGE, cancellation, kept_whole
from opff._model.lowering.products import expand, multiply
from opff._model.lowering.sums import BYTES_PER_TERM, Sums, added
from opff._model.memory import require

_SMALLEST_BLOCK = 32  # Variables.
_LEAST_DENSITY = 0.125
_MOST_STEPS = 24

Labels = tuple[int, ...]  # An index for each axis that is longer than 1.


class Form(NamedTuple):
    """The sum, over all labels, of the scale, the constants and an entry of each side."""

    scale: float
    constants: list[tuple[Floats, Labels]]
    sides: list[tuple[Node, Labels]]
    lengths: list[int]  # Of each label.


def find_form(root: Node) -> Form | None:
    """Return a scalar sum or product as a form, if it is one with a constant matrix."""
    if all(not operand.operands for operand in root.operands):  # As in w @ x, or x.sum().
        return None
    lengths: list[int] = []
    constants, sides, scale = [], [], 1.0
    products = 0
    through_matrix = set()  # The sides on which a constant matrix multiplies the expression.

    def fresh(length: int) -> int | None:
        lengths.append(length)
        return len(lengths) - 1 if length != 1 else None

    stack: list[tuple[Node, list[int | None], int]] = [(root, [], 0)]
    for _ in range(_MOST_STEPS):
        if not stack:
            break
        node, labels, side = stack.pop()
        named = tuple(label for label in labels if label is not None)
        if node.kind == CONSTANT:
            if named:
                constants.append((node.data.squeeze(), named))
            else:
                scale *= float(np.sum(node.data))
            continue
        varying = [operand for operand in node.operands if operand.kind != CONSTANT]
        splits = len(varying) == 2
        parts = None
        if not (splits and (products or varying[0] is varying[1])):
            parts = _factors(node, labels, fresh, summing=not products)
        if parts is None:
            sides.append((node, named))
            continue
        products += splits
        if node.kind == graph.MATMUL and side:
            through_matrix.add(side)
        stack += [(part, own, k + 1 if splits else side) for k, (part, own) in enumerate(parts)]

    if stack or len(sides) != 2 or 0 in lengths or all(len(each) < 2 for _, each in constants):
        return None
    inner = {label for _, each in constants for label in each} - {*sides[0][1], *sides[1][1]}
    if inner and len(through_matrix) == 2:  # (A @ x) @ (B @ x): a few products of long sums.
        return None
    return Form(scale, _summed_out(constants, inner), sides, lengths)


def _factors(
    node: Node, labels: list[int | None], fresh: Any, summing: bool
) -> list[tuple[Node, list[int | None]]] | None:
    """Return the labelled factors of a node, or None if it is no product."""
    first = node.operands[0] if node.operands else node
    if node.kind == graph.UFUNC and node.data is np.multiply:
        return [(each, _aligned(each, labels)) for each in node.operands]
    if node.kind == graph.UFUNC and node.data is np.negative:
        return [(first, labels), (graph.constant(-1.0), [])]
    if node.kind == graph.UFUNC and node.data is np.divide and node.operands[1].kind == CONSTANT:
        inverse = graph.constant(1 / node.operands[1].data)
        return [(each, _aligned(each, labels)) for each in (first, inverse)]
    if node.kind == graph.TRANSPOSE:
        return [(first, [labels[node.data.index(axis)] for axis in range(len(labels))])]
    if node.kind == graph.RESHAPE:
        if [n for n in node.shape if n != 1] != [n for n in first.shape if n != 1]:
            return None
        named = (label for label in labels if label is not None)
        return [(first, [None if length == 1 else next(named) for length in first.shape])]
    if node.kind == graph.MATMUL:
        inner, rows = fresh(first.shape[-1]), len(first.shape) - 1
        return [(first, [*labels[:rows], inner]), (node.operands[1], [inner, *labels[rows:]])]
    if node.kind == graph.REDUCE and node.data[0] is np.add and summing:
        kept = iter(labels)
        axes = enumerate(first.shape)
        return [(first, [fresh(n) if axis in node.data[1] else next(kept) for axis, n in axes])]
    return None


def _aligned(operand: Node, labels: list[int | None]) -> list[int | None]:
    own = labels[len(labels) - len(operand.shape) :]
    return [None if length == 1 else each for length, each in zip(operand.shape, own, strict=True)]


def _summed_out(constants: list[tuple[Floats, Labels]], inner: set[int]) -> Any:
    """Contract the constants over the labels that neither side has."""
    touched = [each for each in constants if inner.intersection(each[1])]
    if not touched:
        return constants
    labels = sorted({label for _, each in touched for label in each})
    lengths = {k: n for array, each in touched for k, n in zip(each, array.shape, strict=True)}
    kept = tuple(label for label in labels if label not in inner)
    require(math.prod(lengths[label] for label in kept), 24, "entries of a quadratic form")
    arguments: list[Any] = [
        part for a, each in touched for part in (a, [labels.index(k) for k in each])
    ]
    product = np.einsum(*arguments, [labels.index(k) for k in kept], optimize=("greedy", 2**40))
    return [(product, kept), *(each for each in constants if not inner.intersection(each[1]))]


def lower_form(columns: Columns, form: Form, a: Sums, b: Sums) -> Sums:
    """Return the form as one sum, given its two sides."""
    (_, left), (_, right) = form.sides
    a, b = kept_whole(columns, a), kept_whole(columns, b)
    plain = not set(left) & set(right) and is_plain(columns, a) and is_plain(columns, b)
    if plain and max(a.size, b.size) <= 8 * min(a.size, b.size):
        share = math.prod(density(array) for array, _ in form.constants)
        if share >= _LEAST_DENSITY / 2 or a.size * b.size <= _SMALLEST_BLOCK**2:
            require(a.size * b.size, 24, "entries of a dense quadratic form")
            return _dense(columns, a, _matrix(form).reshape(a.size, b.size), b).scaled(form.scale)
    afford(products_in(form) * 2e-7)
    rows, others, weight = nonzeros(form)
    order = np.argsort(rows, kind="stable")
    start = starts_of(np.bincount(rows, minlength=a.size))
    mixed = columns.tidy(b.combined(start, others[order], weight[order]))
    return multiply(columns, Operand(a), Operand(mixed)).total()


def products_in(form: Form) -> float:
    """Return about how many products a form has."""
    labels = {label for _, own in form.sides for label in own}
    share = math.prod(density(array) for array, _ in form.constants)
    return share * math.prod(form.lengths[label] for label in labels)


def half_form(columns: Columns, matrix: Floats, y: Sums) -> Sums:
    """Return y @ matrix @ y / 2."""
    side = graph.constant(0.0)  # Only `find_form` has a use for the nodes.
    form = Form(0.5, [(matrix, (0, 1))], [(side, (0,)), (side, (1,))], [y.size] * 2)
    return lower_form(columns, form, y, y)


def is_plain(columns: Columns, sums: Sums) -> bool:
    """Whether each entry is a multiple of a variable of its own, plus a constant."""
    column = sums.column
    if not sums.is_single or column.max() >= columns.literals or (column & 1).any():
        return False
    if sums.constant.any() and not (
        columns.all_are(NARROW, sums) and cancellation(sums).max() ** 2 <= RANGE
    ):  # Large terms would cancel.
        return False
    return bool((column[1:] > column[:-1]).all()) or len(np.unique(column)) == len(column)


def density(array: Floats) -> float:
    """Return the share of entries that are not zero; of a large array, from a sample of rows."""
    sample = array[:: len(array) // 97 | 1] if array.size > 10**5 else array
    return int(np.count_nonzero(sample)) / np.size(sample)


def laid_out(array: Floats, labels: Labels, order: Labels) -> Floats:
    """Return a view with an axis for each label of `order`, of length 1 where it had none."""
    axes = sorted(range(len(labels)), key=lambda axis: order.index(labels[axis]))
    return array.transpose(axes)[tuple(slice(None) if k in labels else None for k in order)]


def _matrix(form: Form) -> Floats:
    """Return M, with an axis for each label. A lone constant is not copied."""
    order = form.sides[0][1] + form.sides[1][1]
    tensor: Any = None
    for array, labels in form.constants:
        factor = laid_out(array, labels, order)
        tensor = factor if tensor is None else np.multiply(tensor, factor, order="C")
    return np.broadcast_to(tensor, [form.lengths[label] for label in order])


def _dense(columns: Columns, a: Sums, matrix: Floats, b: Sums) -> Sums:
    """Return a @ matrix @ b, for plain sides: as a block if it is large and full enough."""
    if matrix.flags.f_contiguous:
        a, matrix, b = b, matrix.T, a
    parts = []
    columns.expanded = columns.expanded or bool(a.constant.any() or b.constant.any())
    if a.constant.any():
        parts.append(b.scaled(a.constant @ matrix).total())
    if b.constant.any():
        parts.append(a._replace(constant=np.zeros(a.size)).scaled(matrix @ b.constant).total())
    if (a.coefficient != 1).any() or (b.coefficient != 1).any():
        matrix = matrix * a.coefficient[:, None]
        matrix *= b.coefficient

    used = a.column
    if a.size != b.size or (used != b.column).any() or (used[1:] < used[:-1]).any():
        used = np.union1d(a.column, b.column)
        require(len(used) ** 2, 24, "entries of a dense quadratic form")
        square = np.zeros((len(used), len(used)))
        square[np.ix_(used.searchsorted(a.column), used.searchsorted(b.column))] = matrix
        matrix = square
    matrix = terms.symmetrised(matrix.ravel(), len(used))
    if len(used) >= _SMALLEST_BLOCK and density(matrix) >= _LEAST_DENSITY:
        i = j = np.flatnonzero(matrix.diagonal())
        weight = matrix[i, j] / 2
        np.fill_diagonal(matrix, 0)
        parts.append(columns.block(used >> 1, matrix))
    else:
        i, j = matrix.nonzero()
        i, j = i[i <= j], j[i <= j]
        weight = matrix[i, j] / (1 + (i == j))
    first = Sums.of_columns(used[i])._replace(coefficient=weight)
    parts.append(expand(columns, first, Sums.of_columns(used[j])).total())
    return added(parts)


def nonzeros(form: Form) -> tuple[NDArray[Any], NDArray[Any], Floats]:
    """Return the entries of M that are not zero: their rows, columns and values."""
    at: dict[int, NDArray[Any]] = {}  # For each label, its value in each entry.
    weight = np.full(1, form.scale)

    def extend(labels: Labels, values: tuple[NDArray[Any], ...]) -> None:
        """Pair each entry so far with each of some values of new labels."""
        nonlocal at, weight
        require(len(weight) * len(values[0]), BYTES_PER_TERM, "terms of a quadratic form")
        at = {label: old.repeat(len(values[0])) for label, old in at.items()}
        at |= {label: np.tile(new, len(weight)) for label, new in zip(labels, values, strict=True)}
        weight = weight.repeat(len(values[0]))

    def cover(labels: Labels) -> tuple[NDArray[Any], ...]:
        for label in labels:
            if label not in at:
                extend((label,), (np.arange(form.lengths[label]),))
        return tuple(at[label] for label in labels)

    for array, labels in sorted(form.constants, key=lambda each: -each[0].ndim):
        if labels and at.keys().isdisjoint(labels):
            extend(labels, array.nonzero())
        where = cover(labels)
        weight = weight * array[where]
    cover(form.sides[0][1] + form.sides[1][1])
    rows, others = (
        np.ravel_multi_index(cover(labels), [form.lengths[label] for label in labels])
        if labels
        else np.zeros(len(weight), np.int64)
        for _, labels in form.sides
    )
    return rows, others, weight
