# The ends of a sum's range, and the room that they leave each term.

from libc.math cimport INFINITY, fabs

from _opff.exact.ranges cimport FINITE, Range, least, span


cdef inline double huge() noexcept nogil:
    """Past this a term counts as endless, so that no total overflows."""
    return 1e290


cdef struct Total:  # One end of a sum's range.
    double finite
    double size
    Py_ssize_t endless


cdef inline void add_low(Total* total, double value) noexcept nogil:
    if value < -huge():
        total.endless += 1
    else:
        value = least(value, huge())
        total.finite += value
        total.size += fabs(value)


cdef inline double safe_end(Total* low, double constant, double rounding) noexcept nogil:
    if low.endless:
        return -INFINITY
    return low.finite - (rounding * low.size if low.size > fabs(constant) else 0)


cdef inline double spare(double limit, Total* low, double rounding) noexcept nogil:
    """Return how far the finite terms may together rise above their low ends."""
    if low.endless > 1 or limit > huge() or low.size >= huge():
        return INFINITY
    return limit - low.finite + 3 * rounding * (low.size + fabs(limit))


cdef inline double ceiling(double low, double room, double endless) noexcept nogil:
    """Return the most that one term can be. An endless term leaves the others no limit."""
    if low < -huge():
        return room
    return INFINITY if endless or low > huge() else low + room


cdef inline Range allowed(Range term, Range room, Range endless) noexcept nogil:
    return span(
        -ceiling(-term.hi, room.lo, endless.lo), ceiling(term.lo, room.hi, endless.hi), FINITE
    )
