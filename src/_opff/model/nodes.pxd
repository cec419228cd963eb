cimport cython


@cython.final
@cython.no_gc
cdef class Node:
    cdef readonly str kind
    cdef readonly tuple operands
    cdef readonly object data
    cdef readonly tuple shape
