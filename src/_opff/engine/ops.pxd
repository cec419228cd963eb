# The functions that a node can apply, with NumPy's results on NaN and infinity.
# The order is that of opff._core.ops.Op.

from libc cimport math


cdef enum Op:
    SIN, COS, TAN, SINH, COSH, TANH, ARCTAN, EXP, EXPM1, LOG, LOG1P, SQRT, SQUARE
    ABSOLUTE, FLOOR, CEIL, RINT, SIGN
    MULTIPLY, DIVIDE, POWER, MINIMUM, MAXIMUM, REMAINDER
    LESS, LESS_EQUAL, EQUAL, GATE
    LOOKUP, LEAST, TALLY


cdef inline double apply_op(int op, double a, double b) noexcept nogil:
    """Return op(a, b), for an op before LOOKUP. A function of one argument ignores b."""
    if op == SQUARE:
        return a * a
    elif op == MULTIPLY:
        return a * b
    elif op == DIVIDE:
        return a / b
    elif op == ABSOLUTE:
        return math.fabs(a)
    elif op == MINIMUM:
        return a if a < b or a != a else b
    elif op == MAXIMUM:
        return a if a > b or a != a else b
    elif op == LESS:
        return a < b
    elif op == LESS_EQUAL:
        return a <= b
    elif op == EQUAL:
        return a == b
    elif op == GATE:
        return b if a != 0 else 0.0
    elif op == SIN:
        return math.sin(a)
    elif op == COS:
        return math.cos(a)
    elif op == TAN:
        return math.tan(a)
    elif op == SINH:
        return math.sinh(a)
    elif op == COSH:
        return math.cosh(a)
    elif op == TANH:
        return math.tanh(a)
    elif op == ARCTAN:
        return math.atan(a)
    elif op == EXP:
        return math.exp(a)
    elif op == EXPM1:
        return math.expm1(a)
    elif op == LOG:
        return math.log(a)
    elif op == LOG1P:
        return math.log1p(a)
    elif op == SQRT:
        return math.sqrt(a)
    elif op == FLOOR:
        return math.floor(a)
    elif op == CEIL:
        return math.ceil(a)
    elif op == RINT:
        return math.rint(a)
    elif op == SIGN:
        return 1.0 if a > 0 else -1.0 if a < 0 else a
    elif op == POWER:
        return math.pow(a, b)
    a = math.fmod(a, b)  # REMAINDER takes the sign of b
    return a + b if a != 0 and (a < 0) != (b < 0) else a


cdef inline double look_up(const double* table, Py_ssize_t entries, double a) noexcept nogil:
    """Return table[a], or NaN if that is no entry."""
    if 0 <= a < entries and <Py_ssize_t> a == a:
        return table[<Py_ssize_t> a]
    return math.NAN
