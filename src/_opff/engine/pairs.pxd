cimport cython
from libc.stdint cimport int16_t, int32_t, int64_t

from _opff.engine.arena cimport Arena


cdef extern from "_opff/engine/add_row.h" nogil:
    void opff_add_short_row(double* slope, const int16_t* row, double step, int n)
    void opff_add_double_row(double* slope, const double* row, double step, int n)


@cython.final
cdef class Pairs(Arena):
    cdef readonly Py_ssize_t n
    cdef readonly Py_ssize_t count  # Stored entries; each pair counts twice.
    cdef readonly object sparse  # (start, other, weight), or None if rows are added densely.
    cdef readonly object dense  # The n by n matrix, or None if it would be too large.
    cdef int64_t* start
    cdef int32_t* other
    cdef double* weight
    cdef int16_t* shorts  # At most one of these two is set.
    cdef double* doubles

    cdef void _compress(self, products) except *
    cdef void _merge_repeats(self) except *
    cdef object _spread(self, matrix)


cdef inline double pair_at(Pairs pairs, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
    """Return the coefficient of x[j] * x[k]."""
    if pairs.shorts:
        return pairs.shorts[j * pairs.n + k]
    if pairs.doubles:
        return pairs.doubles[j * pairs.n + k]
    cdef double total = 0
    cdef int64_t e
    if pairs.start[j + 1] - pairs.start[j] > pairs.start[k + 1] - pairs.start[k]:
        j, k = k, j
    for e in range(pairs.start[j], pairs.start[j + 1]):
        if pairs.other[e] == k:
            total += pairs.weight[e]
    return total


cdef inline int64_t add_row(Pairs pairs, double* slope, Py_ssize_t j, double step) noexcept nogil:
    """Update every slope for x[j] += step, and return the work done."""
    cdef int64_t e
    cdef const int32_t* other = pairs.other
    cdef const double* weight = pairs.weight
    if pairs.start:
        for e in range(pairs.start[j], pairs.start[j + 1]):
            slope[other[e]] += step * weight[e]
        return 8 + pairs.start[j + 1] - pairs.start[j]
    if pairs.shorts:
        opff_add_short_row(slope, pairs.shorts + j * pairs.n, step, <int> pairs.n)
    else:
        opff_add_double_row(slope, pairs.doubles + j * pairs.n, step, <int> pairs.n)
    return 8 + pairs.n // 5
