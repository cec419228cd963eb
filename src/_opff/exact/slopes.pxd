# The derivatives of the functions that a node can apply. At a kink, one side's.

from libc cimport math

from _opff.engine.ops cimport Op


cdef inline double left_slope(int op, double a, double b) noexcept nogil:
    """Return the derivative of op(a, b) by a; 0 for a step function."""
    if op == Op.SQUARE:
        return 2 * a
    elif op == Op.MULTIPLY:
        return b
    elif op == Op.DIVIDE:
        return 1 / b
    elif op == Op.ABSOLUTE:
        return (a > 0) - (a < 0)
    elif op == Op.MINIMUM:
        return a < b
    elif op == Op.MAXIMUM:
        return a > b
    elif op == Op.SIN:
        return math.cos(a)
    elif op == Op.COS:
        return -math.sin(a)
    elif op == Op.TAN:
        return 1 / (math.cos(a) * math.cos(a))
    elif op == Op.SINH:
        return math.cosh(a)
    elif op == Op.COSH:
        return math.sinh(a)
    elif op == Op.TANH:
        return 1 / (math.cosh(a) * math.cosh(a))
    elif op == Op.ARCTAN:
        return 1 / (1 + a * a)
    elif op == Op.EXP or op == Op.EXPM1:
        return math.exp(a)
    elif op == Op.LOG:
        return 1 / a
    elif op == Op.LOG1P:
        return 1 / (1 + a)
    elif op == Op.SQRT:
        return 0.5 / math.sqrt(a)
    elif op == Op.POWER:
        return b * math.pow(a, b - 1) if b else 0
    return op == Op.REMAINDER


cdef inline double right_slope(int op, double a, double b) noexcept nogil:
    """Return the derivative of op(a, b) by b; 0 for a function of one argument."""
    if op == Op.MULTIPLY:
        return a
    elif op == Op.DIVIDE:
        return -a / (b * b)
    elif op == Op.MINIMUM or op == Op.MAXIMUM:
        return 1 - left_slope(op, a, b)
    elif op == Op.POWER:
        return math.pow(a, b) * math.log(a) if a > 0 else 0
    elif op == Op.REMAINDER:
        return -math.floor(a / b)
    return op == Op.GATE and a != 0
