# What a node's range says of its arguments. All of it holds only for a node that is not NaN.

from libc cimport math
from libc.math cimport INFINITY

from _opff.engine.ops cimport Op
from _opff.exact.ranges cimport (
    FINITE, INFINITE, UNDEFINED, Range, anything, has_zero, image, least, most, product, quotient,
    span, widened,
)


cdef inline Range _loose(Range r) noexcept nogil:
    """Enclose every exact result that rounds, underflows or overflows into r."""
    r = widened(r, 1e-12)
    return span(least(r.lo, 1e308) - 1e-300, most(r.hi, -1e308) + 1e-300, r.kind)


cdef inline Range _signed(Range size, Range a) noexcept nogil:
    """Enclose the values in a whose absolute value is in `size`."""
    return span(
        size.lo if a.lo > -size.lo else -size.hi, -size.lo if a.hi < size.lo else size.hi, size.kind
    )


cdef inline Range cofactor(Range r, Range other) noexcept nogil:
    """Enclose x, given that x * other is finite and in r."""
    r = _loose(r)
    if has_zero(r) and has_zero(other):
        return span(-INFINITY, INFINITY, FINITE)
    return quotient(r, other)


cdef inline Range _compared(int op, Range r, Range a, Range b, bint left) noexcept nogil:
    cdef bint holds = r.lo > 0
    if not holds and (r.hi > 0 or a.kind == UNDEFINED or b.kind == UNDEFINED):
        return anything()
    if op == Op.EQUAL:
        return span(b.lo, b.hi, INFINITE) if holds else _without(a, b)
    cdef bint strict = holds == (op == Op.LESS)
    if holds == left:
        return span(-INFINITY, math.nextafter(b.hi, -INFINITY) if strict else b.hi, INFINITE)
    return span(math.nextafter(b.lo, INFINITY) if strict else b.lo, INFINITY, INFINITE)


cdef inline Range _without(Range a, Range b) noexcept nogil:
    """Enclose the values in a that can differ from b."""
    if b.lo == b.hi == a.lo:
        a.lo = math.nextafter(a.lo, INFINITY)
    elif b.lo == b.hi == a.hi:
        a.hi = math.nextafter(a.hi, -INFINITY)
    return a


cdef inline Range _base(Range r, Range a, Range b) noexcept nogil:
    if not (b.lo == b.hi and 0.01 < b.lo < 1e9 and b.kind == FINITE):
        return anything()
    r = _loose(r)
    r = _loose(span(math.pow(most(r.lo, 0), 1 / b.lo), math.pow(most(r.hi, 0), 1 / b.lo), r.kind))
    if math.fmod(b.lo, 2) == 0:
        return _signed(r, a)
    return r if a.lo >= 0 else span(-INFINITY, INFINITY, r.kind)


cdef inline Range preimage(int op, Range r, Range a, Range b, bint left) noexcept nogil:
    """Enclose argument a, given the node's range r and the other argument b."""
    cdef Range found
    cdef int inverse
    if op == Op.LESS or op == Op.LESS_EQUAL or op == Op.EQUAL:
        return _compared(op, r, a, b, left)
    if op == Op.GATE:
        if left:
            return anything() if has_zero(r) else _without(a, span(0, 0, FINITE))
        return anything() if has_zero(r) and has_zero(b) else r
    if op == Op.POWER:
        return _base(r, a, b) if left else anything()
    if op == Op.ABSOLUTE:
        return _signed(r, a)
    if op == Op.SQUARE:
        found = _loose(r)
        found.lo, found.hi = math.sqrt(most(found.lo, 0)), math.sqrt(most(found.hi, 0))
        return _signed(found, a)
    if op == Op.MINIMUM:
        return span(r.lo, r.hi if b.lo > r.hi else INFINITY, INFINITE)
    if op == Op.MAXIMUM:
        return span(r.lo if b.hi < r.lo else -INFINITY, r.hi, INFINITE)
    if op == Op.FLOOR or op == Op.CEIL or op == Op.RINT:
        return span(r.lo - (op != Op.FLOOR), r.hi + (op != Op.CEIL), r.kind)
    if op == Op.MULTIPLY and r.kind == FINITE:
        return cofactor(r, b)
    if op == Op.DIVIDE and r.kind == FINITE:
        if left and b.kind == FINITE:
            return _loose(product(_loose(r), b))
        if not left:
            found = _without(a, span(0, 0, FINITE)) if has_zero(_loose(r)) else cofactor(b, r)
            return span(found.lo, found.hi, INFINITE)
    if op == Op.EXP or op == Op.EXPM1:
        inverse = Op.LOG if op == Op.EXP else Op.LOG1P
    elif op == Op.LOG or op == Op.LOG1P:
        inverse = Op.EXP if op == Op.LOG else Op.EXPM1
    elif op == Op.SQRT:
        inverse = Op.SQUARE
    else:
        return span(-INFINITY, INFINITY, INFINITE)
    found = _loose(image(inverse, _loose(r), r, False))
    if op == Op.LOG and r.kind == FINITE:
        found.lo = most(found.lo, 5e-324)
    return span(found.lo, found.hi, INFINITE)
