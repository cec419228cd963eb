# Blocks of raw memory: growing one without the GIL, which an Arena cannot do, and a dot product.

from libc.stdlib cimport realloc


cdef inline int reserve(
    void** data, Py_ssize_t* room, Py_ssize_t count, Py_ssize_t width
) except -1 nogil:
    """Grow a block from malloc, if need be, to hold `count` entries. Its owner frees it."""
    if count <= room[0]:
        return 0
    cdef void* grown = realloc(data[0], 2 * count * width)
    if grown == NULL:
        with gil:
            raise MemoryError("the exact search ran out of memory")
    data[0], room[0] = grown, 2 * count
    return 0


cdef inline double dot(double* a, double* b, Py_ssize_t count) noexcept nogil:
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0  # Four chains of additions run side by side.
    cdef Py_ssize_t i
    for i in range(0, count - 3, 4):
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
    for i in range(count & ~3, count):
        s0 += a[i] * b[i]
    return s0 + s1 + s2 + s3
