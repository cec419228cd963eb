"""Memory for kernels that work on raw pointers."""

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer

import numpy as np


cdef class Arena:
    """A base class that owns NumPy arrays, so its pointers live exactly as long as it does."""

    def __cinit__(self):
        self.arrays = []

    cdef void* hold(self, array, dtype) except NULL:
        """Return the data of an array, which is copied only if its type or order is another."""
        cdef Py_buffer view
        array = np.ascontiguousarray(array, dtype)
        if not array.size:
            array = np.zeros(1, dtype)
        self.arrays.append(array)
        PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
        cdef void* data = view.buf
        PyBuffer_Release(&view)
        return data

    cdef void* zeros(self, Py_ssize_t count, size_t size) except NULL:
        """Return zeroed memory for `count` items of `size` bytes."""
        return self.hold(np.zeros(count * size, np.uint8), np.uint8)
