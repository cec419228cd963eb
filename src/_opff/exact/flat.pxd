# The sums and nodes of a program, as raw pointers. See opff._core.program.

from libc.stdint cimport int32_t, int64_t, uint8_t

from _opff.engine.arena cimport Arena


cdef struct Flat:
    double* constant
    int64_t* linear_start
    int32_t* atom
    double* linear
    int64_t* term_start
    double* coefficient
    int64_t* factor_start
    int32_t* factor
    uint8_t* op
    int32_t* left
    int32_t* right


cdef inline Flat flatten(Arena owner, program):
    """Return pointers that live as long as their owner."""
    linear, products, nodes = program.linear, program.products, program.nodes
    return Flat(
        <double*> owner.hold(program.constant, "f8"),
        <int64_t*> owner.hold(linear.start, "i8"),
        <int32_t*> owner.hold(linear.atom, "i4"),
        <double*> owner.hold(linear.coefficient, "f8"),
        <int64_t*> owner.hold(products.start, "i8"),
        <double*> owner.hold(products.coefficient, "f8"),
        <int64_t*> owner.hold(products.factor_start, "i8"),
        <int32_t*> owner.hold(products.factor, "i4"),
        <uint8_t*> owner.hold(nodes.op, "u1"),
        <int32_t*> owner.hold(nodes.left, "i4"),
        <int32_t*> owner.hold(nodes.right, "i4"),
    )


cdef inline int64_t first_factor(Flat* flat, Py_ssize_t s) noexcept nogil:
    return flat.factor_start[flat.term_start[s]]
