"""Builds sums and products as compressed rows. Callers pass valid, contiguous arrays."""

from libc.stdint cimport int32_t, int64_t, uint8_t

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
