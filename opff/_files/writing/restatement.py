"""Restates a model that is no polynomial in more variables, so that it is one."""

from collections.abc import Iterable

import numpy as np

from opff._core.arrays import Mask
from opff._core.program import Program
from opff._core.restating import Editor, one_hot
from opff._files.instance import Instance
from opff._files.statement import CannotHold
from opff._files.writing.auxiliary import MOST_VARIABLES
from opff._files.writing.nodes import Restatement, product_nodes


def as_polynomial(instance: Instance, bits_only: bool) -> tuple[Instance, Mask]:
    """Return an instance whose nodes are all products, and which of its variables are integers."""
    is_plain = product_nodes(instance.program).all() and not instance.program.orders
    if not is_plain and (labels := one_hot(instance.program)):
        kept = [instance.names[j] for j in labels.kept]
        instance = _with_bits(instance, labels.program, kept, labels.source, labels.value)
    if instance.program.orders:
        instance = _without_orders(instance)
    if product_nodes(instance.program).all():
        return instance, np.ones(instance.program.n, bool)
    return Restatement(instance, bits_only).finish()


def _without_orders(instance: Instance) -> Instance:
    """Tie each variable of an order to a bit for each value, and let each value come once."""
    program, source, value = instance.program, [], []
    editor = Editor(program)
    for order in program.orders:
        size, values = len(order), program.lb[order] + np.arange(len(order))
        if size**2 > MOST_VARIABLES:
            raise CannotHold(
                f"the permutation that begins with {instance.names[order[0]]!r}: it needs "
                f"{size**2:,} bits, and {MOST_VARIABLES:,} is the limit"
            )
        bits = editor.variables(np.zeros(size**2), 1).reshape(size, size)
        ties, picks = editor.sums_of(order, -1.0), editor.sums(np.zeros(2 * size))
        editor.add(ties[:, None], bits, values)
        editor.add(picks[:, None], np.vstack([bits, bits.T]), 1.0)
        editor.rows(ties, 0, 0)
        editor.rows(picks, 1, 1)
        source += np.repeat(order, size).tolist()
        value += np.tile(values, size).tolist()
    editor.orders = ()
    return _with_bits(instance, editor.finish(), instance.names, source, value)


def _with_bits(
    instance: Instance,
    program: Program,
    kept: list[str],
    source: Iterable[int],
    value: Iterable[float],
) -> Instance:
    bits = [f"{instance.names[j]}_is_{v:.0f}" for j, v in zip(source, value, strict=True)]
    rows = [f"pick{i + 1}" for i in range(instance.program.m, program.m)]
    return instance.extended(program, kept + bits, rows)
