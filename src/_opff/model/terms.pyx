"""Loops over compressed rows of terms. Callers pass valid, contiguous arrays."""

from libc.math cimport INFINITY, fabs, floor
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memcpy

import numpy as np


def measure(
    const int64_t[::1] start,
    const double[::1] constant,
    const int64_t[::1] row_start,
    const int32_t[::1] index,
    const double[::1] weight,
):
    """Return the offsets and constants of a CSR matrix times sums. No weights means ones."""
    cdef Py_ssize_t rows = row_start.shape[0] - 1, row, e, s
    cdef bint weighted = weight is not None
    cdef int64_t count = 0
    cdef double total
    offsets, totals = np.empty(rows + 1, np.int64), np.empty(rows)
    cdef int64_t[::1] new_start = offsets
    cdef double[::1] new_constant = totals
    new_start[0] = 0
    for row in range(rows):
        total = 0
        for e in range(row_start[row], row_start[row + 1]):
            s = index[e]
            count += start[s + 1] - start[s]
            total += weight[e] * constant[s] if weighted else constant[s]
        new_start[row + 1] = count
        new_constant[row] = total
    return offsets, totals


def gather(
    const int64_t[::1] start,
    const int32_t[::1] column,
    const double[::1] coefficient,
    const int32_t[::1] index,
    const double[::1] weight,
    Py_ssize_t count,
):
    """Return the `count` columns and coefficients that go with `measure`'s offsets."""
    cdef Py_ssize_t e, t, k = 0
    cdef bint weighted = weight is not None
    cdef double scale
    columns, coefficients = np.empty(count, np.int32), np.empty(count)
    cdef int32_t[::1] new_column = columns
    cdef double[::1] new_coefficient = coefficients
    for e in range(index.shape[0]):
        scale = weight[e] if weighted else 1.0
        for t in range(start[index[e]], start[index[e] + 1]):
            new_column[k] = column[t]
            new_coefficient[k] = scale * coefficient[t]
            k += 1
    return columns, coefficients


def tidy(
    const int64_t[::1] start,
    const int32_t[::1] column,
    const double[::1] coefficient,
    const uint8_t[::1] flags,
    uint8_t keep,
    int32_t[::1] slot,
):
    """Merge each sum's equal columns, and drop zeros but for columns flagged `keep`.

    `slot` is scratch, one for each column, and zero before and after. Return None if there is
    nothing to do, so that tidy sums are never copied.
    """
    cdef Py_ssize_t rows = start.shape[0] - 1, row, e, first, end, k = 0
    cdef bint clean = True
    for row in range(rows):
        for e in range(start[row], start[row + 1]):
            clean &= slot[column[e]] == 0 and coefficient[e] != 0
            slot[column[e]] = 1
        for e in range(start[row], start[row + 1]):
            slot[column[e]] = 0
        if not clean:
            break
    if clean:
        return None

    offsets = np.zeros(rows + 1, np.int64)
    columns, coefficients = np.empty(column.shape[0], np.int32), np.empty(column.shape[0])
    cdef int64_t[::1] new_start = offsets
    cdef int32_t[::1] new_column = columns
    cdef double[::1] new_coefficient = coefficients
    for row in range(rows):
        first = end = k
        for e in range(start[row], start[row + 1]):
            if slot[column[e]]:
                new_coefficient[first + slot[column[e]] - 1] += coefficient[e]
            else:
                new_column[end], new_coefficient[end] = column[e], coefficient[e]
                end += 1
                slot[column[e]] = <int32_t>(end - first)
        for e in range(first, end):
            slot[new_column[e]] = 0
            if new_coefficient[e] != 0 or flags[new_column[e]] & keep:
                new_column[k], new_coefficient[k] = new_column[e], new_coefficient[e]
                k += 1
        new_start[row + 1] = k
    return offsets, columns[:k], coefficients[:k]


def pairs(
    const int64_t[::1] a_start,
    const int32_t[::1] a_column,
    const double[::1] a_coefficient,
    const int64_t[::1] b_start,
    const int32_t[::1] b_column,
    const double[::1] b_coefficient,
    Py_ssize_t count,
    bint same,
):
    """Pair each term of a sum of a with each of that sum of b: `count` pairs in all.

    If a and b are the same, each two terms are paired once, with twice the coefficient.
    """
    cdef Py_ssize_t row, e, t, k = 0
    arrays = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count)
    cdef int32_t[::1] left = arrays[0], right = arrays[1]
    cdef double[::1] product = arrays[2]
    for row in range(a_start.shape[0] - 1):
        for e in range(a_start[row], a_start[row + 1]):
            for t in range(e if same else b_start[row], b_start[row + 1]):
                left[k], right[k] = a_column[e], b_column[t]
                product[k] = a_coefficient[e] * b_coefficient[t] * (2 if same and e != t else 1)
                k += 1
    return arrays


cdef enum:
    ZERO = -1
    REPEATED = -2


def multiply(
    const int32_t[::1] left,
    const int32_t[::1] right,
    int64_t[::1] start,
    int32_t[::1] factor,
    uint8_t[::1] flags,
    uint8_t bit,
    Py_ssize_t literals,
    Py_ssize_t count,
):
    """Multiply pairs of monomials, and append the new ones to a table that has room for them.

    Column c < literals is literal c. A later one is the product of the ascending literals
    factor[start[c - literals]:start[c - literals + 1]]. Return the new number of columns, and
    each product's column: -1 if it is zero, -2 if it repeats a variable that is not a bit.
    """
    cdef Py_ssize_t k, size
    cdef const int32_t *a
    cdef const int32_t *b
    cdef Py_ssize_t a_size, b_size
    cdef int32_t *out
    result = np.empty(left.shape[0], np.int32)
    cdef int32_t[::1] column = result
    for k in range(left.shape[0]):
        a, a_size, b, b_size = &left[k], 1, &right[k], 1
        if left[k] >= literals:
            a = &factor[start[left[k] - literals]]
            a_size = start[left[k] - literals + 1] - start[left[k] - literals]
        if right[k] >= literals:
            b = &factor[start[right[k] - literals]]
            b_size = start[right[k] - literals + 1] - start[right[k] - literals]
        out = &factor[start[count - literals]]
        size = _merge(a, a_size, b, b_size, &flags[0], bit, out)
        if size < 0:
            column[k] = <int32_t>size
        elif size == a_size or size == b_size:
            column[k] = left[k] if size == a_size else right[k]
        else:
            start[count - literals + 1] = start[count - literals] + size
            flags[count] = flags[left[k]] & flags[right[k]]
            column[k] = <int32_t>count
            count += 1
    return count, result


cdef Py_ssize_t _merge(
    const int32_t *a,
    Py_ssize_t a_size,
    const int32_t *b,
    Py_ssize_t b_size,
    const uint8_t *flags,
    uint8_t bit,
    int32_t *out,
) noexcept nogil:
    cdef Py_ssize_t i = 0, j = 0, size = 0
    while i < a_size or j < b_size:
        if j == b_size or (i < a_size and a[i] >> 1 < b[j] >> 1):
            out[size] = a[i]
            i += 1
        elif i == a_size or b[j] >> 1 < a[i] >> 1:
            out[size] = b[j]
            j += 1
        elif not flags[a[i]] & bit:
            return REPEATED
        elif a[i] != b[j]:
            return ZERO
        else:
            out[size] = a[i]
            i += 1
            j += 1
        size += 1
    return size


def factors(
    const int32_t[::1] entry, const int64_t[::1] start, const int32_t[::1] factor
):
    """Return the offsets and literals of some entries of the table of monomials."""
    cdef Py_ssize_t k, e, count = 0
    offsets = np.empty(entry.shape[0] + 1, np.int64)
    cdef int64_t[::1] new_start = offsets
    new_start[0] = 0
    for k in range(entry.shape[0]):
        count += start[entry[k] + 1] - start[entry[k]]
        new_start[k + 1] = count
    literals = np.empty(count, np.int32)
    cdef int32_t[::1] new_factor = literals
    for k in range(entry.shape[0]):
        for e in range(start[entry[k] + 1] - start[entry[k]]):
            new_factor[new_start[k] + e] = factor[start[entry[k]] + e]
    return offsets, literals


def symmetrised(const double[::1] square, Py_ssize_t n):
    """Return M + M.T for the n by n matrix M, in tiles that stay in the cache."""
    cdef Py_ssize_t tile = 32, top, side, i, j
    result = np.empty(n * n)
    cdef double[::1] out = result
    with nogil:
        for top in range((n + tile - 1) // tile):
            for side in range((n + tile - 1) // tile):
                for i in range(top * tile, min(n, top * tile + tile)):
                    for j in range(side * tile, min(n, side * tile + tile)):
                        out[i * n + j] = square[i * n + j] + square[j * n + i]
    return result.reshape(n, n)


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
