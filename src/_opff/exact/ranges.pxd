# Interval arithmetic that encloses what NumPy computes: rounding, infinities and NaN included.

from libc cimport math
from libc.math cimport INFINITY, fabs

from _opff.engine.ops cimport Op, apply_op


cdef enum:
    FINITE  # The value is a finite number, even if the range has no end.
    INFINITE  # It may be an infinity that the range reaches.
    UNDEFINED  # It may also be NaN.


cdef struct Range:
    double lo
    double hi
    int kind


cdef inline double least(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double most(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline Range span(double lo, double hi, int kind) noexcept nogil:
    cdef Range r
    r.lo, r.hi, r.kind = lo, hi, kind
    return r


cdef inline Range between(double a, double b) noexcept nogil:
    return span(least(a, b), most(a, b), FINITE)


cdef inline Range anything() noexcept nogil:
    return span(-INFINITY, INFINITY, UNDEFINED)


cdef inline bint has_zero(Range a) noexcept nogil:
    return a.lo <= 0 <= a.hi


cdef inline double magnitude(Range a) noexcept nogil:
    return most(fabs(a.lo), fabs(a.hi))


cdef inline Range absolute(Range a) noexcept nogil:
    return span(most(0, most(a.lo, -a.hi)), magnitude(a), a.kind)


cdef inline Range widened(Range a, double share) noexcept nogil:
    a.lo *= 1 - share if a.lo > 0 else 1 + share
    a.hi *= 1 + share if a.hi > 0 else 1 - share
    return a


cdef inline double _times(double a, double b) noexcept nogil:
    return 0 if a == 0 or b == 0 else a * b


cdef inline Range product(Range a, Range b) noexcept nogil:
    cdef Range low = between(_times(a.lo, b.lo), _times(a.lo, b.hi))
    cdef Range high = between(_times(a.hi, b.lo), _times(a.hi, b.hi))
    return span(least(low.lo, high.lo), most(low.hi, high.hi), FINITE)


cdef inline Range quotient(Range a, Range b) noexcept nogil:
    """Enclose a / b where b is not zero."""
    if b.lo < 0 < b.hi or (b.lo == 0 and b.hi == 0):
        return span(-INFINITY, INFINITY, FINITE)
    cdef Range size = absolute(b)
    cdef double low = 1 / most(size.hi, 1e-300)
    cdef double high = 1 / size.lo if size.lo > 1e-300 else INFINITY
    return widened(product(a, between(low, high) if b.hi > 0 else between(-low, -high)), 2e-15)


cdef inline bint _reaches(Range a, double phase, double period) noexcept nogil:
    """Whether the range may hold phase + k * period."""
    cdef double slack = 1e-14 * (1 + magnitude(a))
    return math.floor((a.hi + slack - phase) / period) >= (a.lo - slack - phase) / period


cdef inline Range _ends(int op, Range a, double b) noexcept nogil:
    """Enclose a monotone library function. Libraries differ by a few units in the last place."""
    return widened(between(apply_op(op, a.lo, b), apply_op(op, a.hi, b)), 2e-15)


cdef inline Range _wave(int op, Range a) noexcept nogil:
    cdef double peak = math.M_PI / 2 if op == Op.SIN else 0
    cdef Range r = span(-1, 1, UNDEFINED if a.kind else FINITE)
    cdef Range ends = _ends(op, a, 0)
    if magnitude(a) < 1e12:
        if not _reaches(a, peak, 2 * math.M_PI):
            r.hi = least(ends.hi, 1)
        if not _reaches(a, peak + math.M_PI, 2 * math.M_PI):
            r.lo = most(ends.lo, -1)
    return r


cdef inline Range _power(Range a, Range b, bint finite) noexcept nogil:
    cdef Range low, high
    cdef int kind = FINITE
    if b.lo == b.hi and math.floor(b.lo) == b.lo and fabs(b.lo) < 1e15:
        if math.fmod(b.lo, 2) == 0:
            return _ends(Op.POWER, absolute(a), b.lo)
        return anything() if b.lo < 0 and has_zero(a) else _ends(Op.POWER, a, b.lo)
    if a.lo < 0 and b.lo == b.hi and fabs(b.lo) < 1e15 and not a.kind:
        a, kind = span(0, most(a.hi, 0), FINITE), UNDEFINED
    if a.lo < 0 or (a.lo == 0 and b.lo <= -1 and b.lo < b.hi and not finite):
        return anything()
    a = absolute(a)
    low, high = _ends(Op.POWER, a, b.lo), _ends(Op.POWER, a, b.hi)
    return span(least(low.lo, high.lo), most(low.hi, high.hi), kind)


cdef inline Range _comparison(int op, Range a, Range b) noexcept nogil:
    cdef bint always, ever
    if op == Op.LESS:
        always, ever = a.hi < b.lo, a.lo < b.hi
    elif op == Op.LESS_EQUAL:
        always, ever = a.hi <= b.lo, a.lo <= b.hi
    else:
        always, ever = a.hi <= b.lo and b.hi <= a.lo, a.lo <= b.hi and b.lo <= a.hi
    return span(always and a.kind != UNDEFINED and b.kind != UNDEFINED, ever, FINITE)


cdef inline Range _numbers(int op, Range a, Range b, bint finite) noexcept nogil:
    """Enclose op(a, b) for arguments that are not NaN."""
    cdef Range r
    cdef double edge = -1 if op == Op.LOG1P else 0
    if op == Op.SQUARE:
        a = absolute(a)
        return span(a.lo * a.lo, a.hi * a.hi, FINITE)
    if op == Op.ABSOLUTE:
        return absolute(a)
    if op == Op.MULTIPLY:
        r = product(a, b)
        r.kind = UNDEFINED if a.kind or b.kind else FINITE
    elif op == Op.DIVIDE:  # A zero of either sign gives an infinity of either sign.
        r = anything() if has_zero(b) and not finite else quotient(a, b)
        r.kind = UNDEFINED if has_zero(b) or a.kind else FINITE
    elif op == Op.MINIMUM or op == Op.MAXIMUM:
        r = span(apply_op(op, a.lo, b.lo), apply_op(op, a.hi, b.hi), FINITE)
    elif op == Op.FLOOR or op == Op.CEIL or op == Op.RINT or op == Op.SIGN:
        r = span(apply_op(op, a.lo, 0), apply_op(op, a.hi, 0), FINITE)
    elif op == Op.SIN or op == Op.COS:
        r = _wave(op, a)
    elif op == Op.TAN:
        if magnitude(a) > 1e12 or _reaches(a, math.M_PI / 2, math.M_PI):
            return anything()
        r = _ends(op, a, 0)
    elif op == Op.LOG or op == Op.LOG1P or op == Op.SQRT:
        r = _ends(op, span(most(a.lo, edge), most(a.hi, edge), FINITE), 0)
        r.kind = UNDEFINED if a.lo < edge else FINITE
    elif op == Op.POWER:
        r = _power(a, b, finite)
    elif op == Op.REMAINDER:
        r = span(least(b.lo, 0), most(b.hi, 0), UNDEFINED if a.kind or has_zero(b) else FINITE)
        if b.lo == b.hi and 0 <= a.lo and a.hi - a.lo < 0.99 * b.lo:
            if math.fmod(a.lo, b.lo) <= math.fmod(a.hi, b.lo):  # No wrap on the way.
                r.lo, r.hi = math.fmod(a.lo, b.lo), math.fmod(a.hi, b.lo)
    else:
        r = _ends(op, absolute(a) if op == Op.COSH else a, 0)
    return r


cdef inline Range image(int op, Range a, Range b, bint finite) noexcept nogil:
    """Enclose op(a, b). With `finite`, only finite results matter."""
    cdef Range r
    if op == Op.LESS or op == Op.LESS_EQUAL or op == Op.EQUAL:
        return _comparison(op, a, b)
    if op == Op.GATE:
        if a.lo == 0 and a.hi == 0 and a.kind != UNDEFINED:
            return span(0, 0, FINITE)
        return span(least(b.lo, 0), most(b.hi, 0), b.kind) if has_zero(a) else b
    if finite and b.lo == 0 and b.hi == 0 and (op == Op.DIVIDE or op == Op.REMAINDER):
        return span(INFINITY, -INFINITY, FINITE)
    r = _numbers(op, a, b, finite)
    if a.kind == UNDEFINED or b.kind == UNDEFINED:
        r.kind = UNDEFINED
        if op == Op.POWER:  # NaN ** 0 and 1 ** NaN are 1.
            r.lo, r.hi = least(r.lo, 1), most(r.hi, 1)
    elif r.kind == FINITE and magnitude(r) == INFINITY:
        r.kind = INFINITE
    return r
