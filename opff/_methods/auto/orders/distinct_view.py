"""Integers that must all differ, as an order. What tested them for that becomes a constant."""

import dataclasses

import numpy as np

from _opff.engine.graph import reached
from opff._core.arrays import Floats, Ints, Mask, owners_of, starts_of
from opff._core.deadline import afford
from opff._core.ops import Op
from opff._core.program import Linear, Program
from opff._core.reference import evaluate_sums
from opff._core.restating import Editor
from opff._core.task import excess_of
from opff._methods.auto.orders.all_different import Group, find_all_different
from opff._methods.auto.orders.coding import completed
from opff._methods.auto.views import View

PROBES = 3  # Points with one value twice, for each group.


def distinct_view(program: Program) -> View | None:
    """Return the view, if most variables are in groups where a repeat is ruled out or fined.

    A group with values to spare gets further variables, which take those.
    """
    ordered = _ordered(program)
    if ordered is None or 2 * sum(map(len, ordered.orders)) < ordered.n:
        return None
    return View(
        "order",
        ordered,
        lambda x: _into(ordered, x),
        lambda y: np.clip(y[: program.n], program.lb, program.ub),
        is_better=True,
    )


def _into(ordered: Program, x: Floats) -> Floats:
    y = np.append(x, ordered.lb[len(x) :] - 1)
    for order in ordered.orders:
        y[order] = ordered.lb[order] + completed((y[order] - ordered.lb[order]).astype(np.int64))
    return y


def _ordered(program: Program) -> Program | None:
    """Return the program with orders, and without the rows that those imply."""
    is_test = np.isin(program.nodes.op, [Op.EQUAL, Op.TALLY, Op.ABSOLUTE, Op.SQUARE])
    if not is_test.any() or program.binary.all():
        return None
    groups, settled, rows = find_all_different(program)
    if not len(settled) and not len(rows):
        return None
    afford(2e-7 * program.size)
    n, m, x = program.n, program.m, program.origin.astype(np.float64)
    for members, low, high, taken in groups:
        x[members] = np.setdiff1d(np.arange(low, high + 1), taken)[: len(members)]
    is_fixed, is_idle = _fixed(program, settled)
    values = evaluate_sums(_with_sums(program, n + np.flatnonzero(is_fixed)), x)
    is_implied = is_idle[1 : m + 1] | np.isin(np.arange(m), rows)
    if _breaks(program, values, is_implied) or not np.isfinite(values[program.sums :]).all():
        return None

    editor = _with_orders(program, groups, ~is_implied)
    editor.substitute(~np.flatnonzero(is_fixed), editor.sums(values[program.sums :]))
    ordered, rng = editor.finish(), np.random.default_rng(0)
    for group in groups[len(program.orders) :] * PROBES:  # A repeat must break a row, or cost more.
        afford(4e-8 * program.size)
        y, (i, j) = _into(ordered, x), np.resize(rng.permutation(group.members), 2)
        y[i] = y[j]
        values = evaluate_sums(program, y[:n])
        if not _breaks(program, values, is_implied):
            unfined = evaluate_sums(ordered, y)[0]
            if not values[0] > unfined + 1e-9 * abs(unfined):
                return None
    return ordered


def _breaks(program: Program, values: Floats, rows: Mask) -> bool:
    excess = excess_of(values[1 : program.m + 1], program.row_lb, program.row_ub)
    return bool((excess > program.tolerance)[rows].any())


def _fixed(program: Program, settled: Ints) -> tuple[Mask, Mask]:
    """Return which nodes and which sums no variable reaches, but through the settled nodes."""
    n, (op, left, right), lists = program.n, program.nodes, program.lists
    first_sum = n + len(op)
    first_list = first_sum + program.sums
    nodes = np.setdiff1d(np.arange(len(op)), settled)
    right = right[nodes] + np.where(op[nodes] >= Op.LEAST, first_list, first_sum)
    read = np.concatenate([left[nodes], lists.key, lists.term])
    reader = np.concatenate([n + nodes, *[first_list + owners_of(lists.start)] * 2])
    source = np.concatenate([program.linear.atom, right, first_sum + read[read >= 0]])
    target = np.concatenate(
        [first_sum + owners_of(program.linear.start), n + nodes, reader[read >= 0]]
    )
    is_fixed = np.ones(first_list + len(lists.start), bool)
    start = starts_of(np.bincount(source, minlength=len(is_fixed)))
    edges = target.astype(np.int32)[source.argsort(kind="stable")]
    roots = np.append(np.arange(n), first_sum + np.flatnonzero(program.has_products))
    is_fixed[reached(start, edges, roots)] = False
    return is_fixed[n:first_sum], is_fixed[first_sum:first_list]


def _with_sums(program: Program, atoms: Ints) -> Program:
    """Return the program with a further sum for each of the atoms, to evaluate them by."""
    (start, atom, coefficient), count = program.linear, len(atoms)
    start = np.append(start, start[-1] + 1 + np.arange(count))
    return dataclasses.replace(
        program,
        constant=np.append(program.constant, np.zeros(count)),
        linear=Linear(start, np.append(atom, atoms), np.append(coefficient, np.ones(count))),
        products=program.products._replace(
            start=np.pad(program.products.start, (0, count), "edge")
        ),
    )


def _with_orders(program: Program, groups: list[Group], rows: Mask) -> Editor:
    """Begin a program with these rows, in which each group is an order. Rows keep its bounds."""
    lb, ub = program.lb.copy(), program.ub.copy()
    for members, low, high, _ in groups:
        lb[members], ub[members] = low, high
    editor, orders = Editor(dataclasses.replace(program, lb=lb, ub=ub)), []
    editor.keep_rows(rows)
    narrow = np.flatnonzero((lb < program.lb) | (ub > program.ub))
    editor.rows(editor.sums_of(narrow), program.lb[narrow], program.ub[narrow])
    for group in groups:
        spare = editor.variables(np.full(group.spare, group.low), group.high)
        editor.rows(editor.sums_of(spare[: len(group.taken)]), group.taken, group.taken)
        orders.append(np.append(group.members, spare).astype(np.int32))
    editor.orders = tuple(orders)
    return editor
