"""What must hold for any file at all. The tests and the fuzzer share it."""

import importlib

import numpy as np

from _opff.files.scanner import ParseError
from opff._core.arrays import owners_of
from opff._core.reference import evaluate_sums
from opff._files.formats import format_of
from opff._files.reading import parse
from opff._files.statement import CannotHold
from opff._files.storage import plain_text, unpacked


def check_any_bytes(data, path):
    """The bytes are refused in one line, or give a sound program that survives being written."""
    kind = format_of(path)
    try:
        instance = parse(plain_text(unpacked(data)), kind, path)
    except ParseError as error:
        assert "\n" not in error.args[1]
        return
    check_sound(instance)
    if instance.program.size > 1000:
        return
    assert len(instance.model().names) == instance.program.n
    if instance.eliminated is None:
        check_written(instance, kind, path)
    else:
        with np.errstate(all="ignore"):
            values = instance.values_at(instance.program.origin)
        assert list(values) == instance.names + instance.eliminated.names


def check_sound(instance):
    """The program keeps the promises on which the kernels rely."""
    program = instance.program
    linear, products = program.linear, program.products
    assert len(set(instance.names)) == program.n and len(set(instance.row_names)) == program.m
    for lb, ub in ((program.lb, program.ub), (program.row_lb, program.row_ub)):
        assert ((lb <= ub) & (lb < np.inf) & (ub > -np.inf)).all()
    assert all((bound == np.rint(bound)).all() for bound in (program.lb, program.ub))
    assert len(linear.start) == len(products.start) == program.sums + 1
    for values in (program.constant, linear.coefficient, products.coefficient):
        assert values.dtype == np.float64 and np.isfinite(values).all()
    assert linear.coefficient.all() and (np.diff(products.factor_start) >= 2).all()
    assert program.binary[products.factor[products.factor & 1 == 1] >> 1].all()
    for start, members, size in (
        (linear.start, linear.atom, program.n + len(program.nodes.op)),
        (products.factor_start, products.factor >> 1, program.n),
    ):
        assert members.dtype == np.int32 and ((members >= 0) & (members < size)).all()
        assert len(set(zip(owners_of(start), members, strict=True))) == len(members)


def check_written(instance, kind, path):
    try:
        lines = list(importlib.import_module(f"opff._files.writing.{kind}").lines_of(instance))
    except CannotHold:
        return
    try:
        again = parse(plain_text("\n".join(lines).encode()), kind, path)
    except ParseError as error:
        assert "past 2^53" in error.args[1], error  # Merging terms can make a sum whole.
        return
    first, second = instance.program, again.program
    assert first.n == second.n and instance.sign == again.sign
    x = np.clip(1, first.lb, first.ub).astype(np.int64)
    with np.errstate(all="ignore"):
        parts = (first.constant, first.linear.coefficient, first.products.coefficient)
        size = np.abs(np.concatenate(parts)).sum() * max(np.abs(x).max(initial=1), 1.0) ** 2
        difference = abs(evaluate_sums(first, x)[0] - evaluate_sums(second, x)[0])
    assert not difference > 1e-9 * size + 1e-300
