cimport cython


@cython.final
@cython.no_gc
cdef class Node:
    cdef readonly str kind
    cdef readonly tuple operands
    cdef readonly object data
    cdef readonly tuple shape
    cdef public object span  # The range of its values, once that has been asked for.
