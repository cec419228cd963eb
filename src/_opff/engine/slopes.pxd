# Slopes of polynomials. A sum is linear in any one variable, so its slope in that variable gives
# the exact change for a step of any size.

from libc.stdint cimport int32_t, int64_t

from _opff.engine.layout cimport Dense, Layout, Link


cdef inline double literal(const double* x, int32_t factor) noexcept nogil:
    return 1 - x[factor >> 1] if factor & 1 else x[factor >> 1]


cdef inline double spread_term(
    Layout layout, const double* x, double* slope, Py_ssize_t t, int64_t skip, double weight
) noexcept nogil:
    """Add the slopes of weight * term t, without its factor `skip`, and return that product."""
    cdef int64_t e, zero = -1, first = layout.factor_start[t], end = layout.factor_start[t + 1]
    cdef const int32_t* factor = layout.factor
    cdef double value
    for e in range(first, end):
        if e == skip:
            continue
        value = literal(x, factor[e])
        if value != 0:
            weight *= value
        elif zero >= 0:
            return 0
        else:
            zero = e
    if zero >= 0:
        slope[layout.factor_slot[zero]] += -weight if factor[zero] & 1 else weight
        return 0
    for e in range(first, end):
        if e != skip:
            slope[layout.factor_slot[e]] += -weight if factor[e] & 1 else weight / x[factor[e] >> 1]
    return weight


cdef inline int64_t move_slopes(
    Layout layout, const double* x, double* slope, Py_ssize_t j, double size
) noexcept nogil:
    """Update the slopes for x[j] += size, but for those of Pairs. Return the work done."""
    cdef int64_t e, own
    cdef int64_t work = layout.couples.start[j + 1] - layout.couples.start[j]
    cdef const Link* link
    cdef const Dense* block
    cdef const double* row
    cdef double weight
    cdef Py_ssize_t k
    for e in range(layout.couples.start[j], layout.couples.start[j + 1]):
        link = &layout.couples.item[e]
        slope[link.index] += size * link.weight
    for e in range(layout.terms.start[j], layout.terms.start[j + 1]):
        link = &layout.terms.item[e]
        own = layout.factor_start[link.index] + link.extra
        weight = (-size if layout.factor[own] & 1 else size) * layout.term_weight[link.index]
        spread_term(layout, x, slope, link.index, own, weight)
        work += 14
    for e in range(layout.in_blocks.start[j], layout.in_blocks.start[j + 1]):
        link = &layout.in_blocks.item[e]
        block = &layout.block[link.index]
        row = block.matrix + link.extra * block.size
        for k in range(block.size):
            slope[block.slot[k]] += size * row[k]
        work += block.size
    return work
