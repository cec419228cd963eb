# Raw pointers into NumPy arrays. Typed memoryviews would triple these modules' build time.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytearray cimport PyByteArray_AS_STRING
from libc.stdlib cimport realloc


cdef inline void* hold(list kept, object array, str dtype) except? NULL:
    """Return the data of an array as `dtype`. It lives as long as `kept` does."""
    cdef Py_buffer view
    array = array.astype(dtype, order="C", copy=False)
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    kept.append(array)
    return data


cdef inline void* zeros(list kept, Py_ssize_t count, Py_ssize_t width) except NULL:
    """Return `count` zeroed entries of `width` bytes. They live as long as `kept` does."""
    block = bytearray((count + 1) * width)
    kept.append(block)
    return PyByteArray_AS_STRING(block)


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
