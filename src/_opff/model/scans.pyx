"""Read-only passes over compressed rows. Callers pass valid, contiguous arrays."""

from libc.math cimport INFINITY, fabs, floor
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcmp, memcpy

import numpy as np


def depths(const int64_t[::1] start, const int32_t[::1] target, Py_ssize_t roots):
    """Return the longest path out of each vertex that the first `roots` reach; -1 for the others.

    The graph has no cycles. Vertex v points to target[start[v]:start[v + 1]]; below 0 is nowhere.
    """
    cdef Py_ssize_t count = start.shape[0] - 1, root, top, v, w
    result = np.full(count, -1, np.int32)
    cdef int32_t[::1] depth = result, path = np.empty(count, np.int32)
    cdef int64_t[::1] edge = np.array(start)
    for root in range(roots):
        top, path[0], depth[root] = 0, <int32_t>root, 0
        while top >= 0:
            v = path[top]
            if edge[v] == start[v + 1]:
                top -= 1
                continue
            w = target[edge[v]]
            if w >= 0 and depth[w] < 0:
                top += 1
                path[top], depth[w] = <int32_t>w, 0
                continue
            if w >= 0:
                depth[v] = max(depth[v], depth[w] + 1)
            edge[v] += 1
    return result


def first_equal(
    const int64_t[::1] start,
    const int32_t[::1] column,
    const double[::1] coefficient,
    const double[::1] constant,
):
    """Return, for each sum, the first that has the same terms in the same order."""
    cdef Py_ssize_t rows = constant.shape[0], row, other, e, length, size = 2
    cdef uint64_t code, bits = 0
    while size < 2 * rows:
        size *= 2
    result = np.empty(rows, np.int32)
    cdef int32_t[::1] first = result, seen = np.full(size, -1, np.int32)
    cdef uint64_t[::1] codes = np.empty(rows, np.uint64)
    for row in range(rows):
        length = start[row + 1] - start[row]
        memcpy(&bits, &constant[row], 8)
        code = _mixed(bits)
        for e in range(start[row], start[row + 1]):
            memcpy(&bits, &coefficient[e], 8)
            code = _mixed(code ^ bits) + column[e]
        code = codes[row] = _mixed(code)
        while True:
            other = seen[code & (size - 1)]
            if other < 0:
                first[row] = seen[code & (size - 1)] = <int32_t>row
                break
            if (
                codes[other] == codes[row]
                and start[other + 1] - start[other] == length
                and constant[other] == constant[row]
                and (length == 0 or not (
                    memcmp(&column[start[row]], &column[start[other]], 4 * length)
                    or memcmp(&coefficient[start[row]], &coefficient[start[other]], 8 * length)
                ))
            ):
                first[row] = <int32_t>other
                break
            code += 1
    return result


cdef inline uint64_t _mixed(uint64_t code) noexcept nogil:
    code = (code ^ code >> 32) * 0x9E3779B97F4A7C15ULL
    return code ^ code >> 29


def are_whole(const double[::1] values, double most):
    """Whether all are integers no larger than `most`, which is below 2**63."""
    cdef Py_ssize_t k
    for k in range(values.shape[0]):
        if not (fabs(values[k]) <= most and <double><int64_t>values[k] == values[k]):
            return False
    return True


def swamped(
    const int64_t[::1] start,
    const double[::1] coefficient,
    const int64_t[::1] constant_start,
    const double[::1] constant,
    double ratio,
    double harmless,
    bint any_sign,
    bint whole_columns,
):
    """Return the sums in which large terms of both signs stand beside some `ratio` times smaller.

    With `any_sign`, one sign is enough. Whole coefficients of whole columns add exactly, and terms
    up to `harmless` do no harm to one of a thousandth or more.
    """
    cdef list found = []
    cdef Py_ssize_t row, e, part, first, end
    cdef double top, bottom, least, total, value
    cdef bint whole
    cdef const double *values
    for row in range(start.shape[0] - 1):
        top, bottom, least, total = 0, 0, INFINITY, 0
        for e in range(start[row], start[row + 1]):
            value = coefficient[e]
            top, bottom = max(top, value), min(bottom, value)
            least = min(least, fabs(value) if value != 0 else INFINITY)
        for e in range(constant_start[row], constant_start[row + 1]):
            value = constant[e]
            top, bottom = max(top, value), min(bottom, value)
            least = min(least, fabs(value) if value != 0 else INFINITY)
        top = max(top, -bottom) if any_sign else min(top, -bottom)
        if top <= ratio * least or top < harmless * min(1, 1e3 * least):
            continue
        whole = whole_columns
        for part in range(2):
            first = constant_start[row] if part else start[row]
            end = constant_start[row + 1] if part else start[row + 1]
            if end > first:
                values = &constant[first] if part else &coefficient[first]
                for e in range(end - first):
                    total += fabs(values[e])
                    whole = whole and floor(values[e]) == values[e]
        if not (whole and total < 2.0**53):
            found.append(row)
    return found
