"""Matrix products and their kin."""

import math
import string
from typing import Any

import numpy as np

from opff._model import graph
from opff._model.constants import is_sparse, sparse_snapshot
from opff._model.expression import UFUNC_METHODS, lift
from opff._model.numpy_api.registry import arithmetic_type, call, check_data, implements


@implements(np.matmul)
def matmul(a: Any, b: Any) -> Any:
    if is_sparse(a) or is_sparse(b):
        return _with_sparse(a, b)
    a, b = lift(a, b)
    _check_inner(a.shape, b.shape)
    if a.ndim > 2 or b.ndim > 2:
        left, rows = ("...ij", "i") if a.ndim > 1 else ("j", "")
        right, columns = ("...jk", "k") if b.ndim > 1 else ("j", "")
        return einsum(f"{left},{right}->...{rows}{columns}", a, b)
    check_data([a, b], "@")
    node = graph.make(graph.MATMUL, (a._node, b._node), None, a.shape[:-1] + b.shape[1:])
    return a._like(node, arithmetic_type([a, b]))


def _check_inner(left: graph.Shape, right: graph.Shape) -> None:
    if not left or not right:
        raise ValueError("@ does not take a scalar; use *")
    if left[-1] != right[-2 if len(right) > 1 else 0]:
        raise ValueError(f"shapes {left} and {right} do not match for a matrix product")


def _with_sparse(a: Any, b: Any) -> Any:
    _check_inner(a.shape, b.shape)
    matrix, x = (a, b) if is_sparse(a) else (b.T, a.T)
    if matrix.ndim != 2:
        return matmul(*(each.toarray() if is_sparse(each) else each for each in (a, b)))
    if x.ndim > 2:
        raise ValueError("a sparse matrix multiplies only expressions of one or two axes")
    dtype = arithmetic_type([x, x._like(x._node, matrix.dtype)])
    shape = matrix.shape[:1] + x.shape[1:]
    result = x._like(graph.make(graph.SPARSE, (x._node,), sparse_snapshot(matrix), shape), dtype)
    return result if is_sparse(a) else result.T


@implements(np.dot)
def dot(a: Any, b: Any) -> Any:
    if np.ndim(a) == 0 or np.ndim(b) == 0:
        return np.multiply(a, b)
    return matmul(a, b) if np.ndim(b) <= 2 else tensordot(a, b, (-1, -2))


@implements(np.inner)
def inner(a: Any, b: Any) -> Any:
    return np.multiply(a, b) if np.ndim(a) == 0 or np.ndim(b) == 0 else tensordot(a, b, (-1, -1))


@implements(np.vdot)
def vdot(a: Any, b: Any) -> Any:
    return matmul(np.ravel(a), np.ravel(b))


@implements(np.linalg.multi_dot)
def multi_dot(arrays: Any) -> Any:
    product, *rest = lift(*arrays)
    for array in rest:
        product = matmul(product, array)
    return product


@implements(np.tensordot)
def tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    a, b = lift(a, b)
    ours, theirs = axes if np.iterable(axes) else (range(-axes, 0), range(axes))
    left, right = list(range(a.ndim)), list(range(a.ndim, a.ndim + b.ndim))
    for i, j in zip(np.ravel(ours), np.ravel(theirs), strict=True):
        if a.shape[i] != b.shape[j]:
            raise ValueError(f"shapes {a.shape} and {b.shape} do not match on the summed axes")
        right[j] = left[i]
    return einsum(a, left, b, right)


def outer_method(ufunc: np.ufunc, a: Any, b: Any) -> Any:
    a, b = lift(a, b)
    return ufunc(a.reshape(a.shape + (1,) * b.ndim), b)


UFUNC_METHODS["outer"] = outer_method


@implements(np.outer)
def outer(a: Any, b: Any) -> Any:
    return outer_method(np.multiply, np.ravel(a), np.ravel(b))


@implements(np.kron)
def kron(a: Any, b: Any) -> Any:
    a, b = lift(a, b)
    ndim = max(a.ndim, b.ndim)
    pairs = list(zip(*((1,) * (ndim - x.ndim) + x.shape for x in (a, b)), strict=True))
    a = a.reshape([length for i, _ in pairs for length in (i, 1)])
    b = b.reshape([length for _, j in pairs for length in (1, j)])
    return (a * b).reshape([i * j for i, j in pairs])


@implements(np.trace)
def trace(a: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    if a._node.kind == graph.MATMUL and a.ndim == 2 and a.shape[0] == a.shape[1] and offset == 0:
        left, right = map(a._like, a._node.operands)  # The other entries are never needed.
        return (left * right.T).sum()
    return np.diagonal(a, offset, axis1, axis2).sum(-1)


@implements(np.convolve)
def convolve(a: Any, v: Any, mode: str = "full") -> Any:
    short, long = sorted(lift(a, v), key=len)
    k, n = len(short), len(long)
    spans = {"full": (0, n + k - 1), "same": ((k - 1) // 2, n), "valid": (k - 1, n - k + 1)}
    if mode not in spans:
        raise ValueError(f"mode must be one of {tuple(spans)}, not {mode!r}")
    first, count = spans[mode]
    windows = np.arange(first, first + count)[:, None] + np.arange(k)[::-1]
    return np.pad(long, k - 1)[windows] @ short


@implements(np.correlate)
def correlate(a: Any, v: Any, mode: str = "valid") -> Any:
    a, v = lift(a, v)
    return convolve(a, v[::-1], mode) if len(a) >= len(v) else convolve(v, a[::-1], mode)[::-1]


def contraction(*operands: Any, subscripts: str) -> Any:
    """Evaluate an einsum whose subscripts are all written out."""
    large = len(operands) > 2 and max(np.size(operand) for operand in operands) > 64
    return np.einsum(subscripts, *operands, optimize=large)


@implements(np.einsum)
def einsum(*arguments: Any, optimize: Any = False) -> Any:
    subscripts, *inputs = arguments if isinstance(arguments[0], str) else _as_string(arguments)
    operands = lift(*inputs)
    check_data(operands, "einsum")
    np.einsum(subscripts, *(np.zeros((1,) * each.ndim) for each in operands))  # Checks the syntax.
    terms, output = _written_out(subscripts, [operand.ndim for operand in operands])
    lengths: dict[str, int] = {}
    for term, operand in zip(terms, operands, strict=True):
        for label, length in zip(term, operand.shape, strict=True):
            if lengths.setdefault(label, length) == 1:
                lengths[label] = length
            elif length not in (1, lengths[label]):
                raise ValueError(f"einsum: {label!r} has lengths {lengths[label]} and {length}")
    shape = tuple(lengths[label] for label in output)
    dtype = arithmetic_type(operands)
    if math.prod(lengths.values()) == 0:
        return operands[0]._like(graph.constant(np.zeros(shape)), dtype)
    return call(contraction, operands, shape, dtype, subscripts=f"{','.join(terms)}->{output}")


def _as_string(arguments: tuple[Any, ...]) -> list[Any]:
    """Convert einsum's other form, in which a list of numbers follows each operand."""
    letters = string.ascii_uppercase + string.ascii_lowercase

    def term(labels: Any) -> str:
        return "".join("..." if label is ... else letters[label] for label in labels)

    output = "->" + term(arguments[-1]) if len(arguments) % 2 else ""
    return [",".join(map(term, arguments[1::2])) + output, *arguments[:-1:2]]


def _written_out(subscripts: str, ndims: list[int]) -> tuple[list[str], str]:
    """Return each operand's labels and the result's, with letters in place of an ellipsis."""
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    if not arrow:
        output = "..." + "".join(sorted(c for c in inputs if c.isalpha() and inputs.count(c) == 1))
    spare = "".join(letter for letter in string.ascii_letters if letter not in subscripts)
    terms = inputs.split(",")
    hidden = [ndim - len(term.replace("...", "")) for term, ndim in zip(terms, ndims, strict=True)]
    most = max(hidden)
    terms = [t.replace("...", spare[most - h : most]) for t, h in zip(terms, hidden, strict=True)]
    return terms, output.replace("...", spare[:most])
