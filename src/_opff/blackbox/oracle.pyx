"""A user's function as the solver sees it: counted, limited, and never asked the same twice."""

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cpython.ref cimport PyObject, _Py_REFCNT
from cpython.time cimport monotonic
from libc.stdint cimport int64_t, intptr_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

import sys

import numpy as np

cdef object INT64 = np.int64

ctypedef double (*PointFirst)(void*, intptr_t, void*) noexcept nogil
ctypedef double (*CountFirst)(intptr_t, void*, void*) noexcept nogil


class OutOfCalls(Exception):
    """The function may not be called: it is at its limit, or its last call did not return."""


cdef class Caller:
    """The quick way to call a function at one point."""

    cdef int call(self, const int64_t* x, double* out, Py_ssize_t width) except -1 nogil:
        raise NotImplementedError()


@cython.final
cdef class PythonCaller(Caller):
    """Calls a `Passing`'s function on an array of its own. `read` turns any result into values."""

    cdef object passing, fun, read, array
    cdef tuple args
    cdef bint plain  # Whether one number may bypass `read`.

    def __init__(self, Py_ssize_t n, passing, read, bint plain):
        self.n, self.passing, self.read, self.plain = n, passing, read, plain
        self.fun, self.args = passing.fun, passing.args
        self.array, self.needs_gil = np.empty(n, np.int64), True

    cdef void* free_array(self) except? NULL:
        """Return the data of `array`, which is replaced if the function kept or remade it."""
        cdef Py_buffer view
        cdef void* data = NULL
        if _Py_REFCNT(<PyObject*> self.array) == 1:
            PyObject_GetBuffer(self.array, &view, PyBUF_STRIDES)
            if view.ndim == 1 and view.shape[0] == self.n and view.strides[0] == 8:
                data = NULL if view.readonly else view.buf
            PyBuffer_Release(&view)
        if data == NULL:
            self.array = np.empty(self.n, np.int64)
            data = data_of(self.array, self.n)
        return data

    cdef object result_at(self, const int64_t* x):
        memcpy(self.free_array(), x, self.n * sizeof(int64_t))
        array = self.array
        if not self.passing.direct:
            return self.passing(array)
        try:
            return self.fun(array, *self.args) if self.args else self.fun(array)
        except Exception as error:
            memcpy(self.free_array(), x, self.n * sizeof(int64_t))
            return self.passing.recover(error, self.array)

    cdef int call(self, const int64_t* x, double* out, Py_ssize_t width) except -1 nogil:
        with gil:
            result = self.result_at(x)
            if type(result) is tuple and len(result) == 1 == width:  # As DEAP's functions do.
                result = result[0]
            if self.plain and width == 1 and (
                isinstance(result, float) or type(result) is INT64 or type(result) is int
            ):
                out[0] = result
            else:
                values = self.read(result, width)
                memcpy(out, data_of(values, width), width * sizeof(double))
        return 0


@cython.final
cdef class CompiledCaller(Caller):
    """Calls a C function of (x, n[, data]) or (n, x[, data]), with x as int64 or double."""

    cdef size_t address, data
    cdef bint count_first, real
    cdef void* argument  # A copy, for the function may write to it.

    def __cinit__(self, Py_ssize_t n, size_t address, size_t data, bint count_first, bint real):
        self.n, self.address, self.data = n, address, data
        self.count_first, self.real = count_first, real
        self.argument = calloc(n + 1, sizeof(int64_t))
        if self.argument == NULL:
            raise MemoryError()

    def __dealloc__(self):
        free(self.argument)

    def __call__(self, x):
        cdef double value
        cdef const int64_t* point = <const int64_t*> data_of(x, self.n)
        with nogil:
            self.call(point, &value, 1)
        return value

    cdef int call(self, const int64_t* x, double* out, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t j
        if self.real:
            for j in range(self.n):
                (<double*> self.argument)[j] = <double> x[j]
        else:
            memcpy(self.argument, x, self.n * sizeof(int64_t))
        if self.count_first:
            out[0] = (<CountFirst> self.address)(self.n, self.argument, <void*> self.data)
        else:
            out[0] = (<PointFirst> self.address)(self.argument, self.n, <void*> self.data)
        return 0


@cython.final
cdef class Oracle:
    """A function of n integers with `width` values; -1 leaves that to its first call.

    `many(points, width)` maps points in rows to values in rows; `caller`, if there is one, serves
    once the width is known. `failed` tells that the last call did not return, and `seconds` how
    long the last call from Python took.
    """

    def __init__(self, Py_ssize_t n, Py_ssize_t width, many, Caller caller):
        self.n, self.width, self.many, self.caller = n, width, many, caller
        self.memo, self.limit = Memo(width) if width >= 0 else None, sys.maxsize

    @property
    def known(self):
        """At how many points it remembers the values."""
        return 0 if self.memo is None else self.memo.used

    def some_values(self, Py_ssize_t most):
        """Return the first value at up to so many of those points, which are a fair sample."""
        cdef Py_ssize_t at
        cdef const uint64_t* slot
        values = []
        for at in range(self.memo.slots if self.width > 0 else 0):
            slot = self.memo.table + at * (self.width + 1)
            if slot[0]:
                values.append((<const double*> slot)[1])
                if len(values) == most:
                    break
        return values

    def send_to(self, many):
        """Have all calls from now on go through this `many`."""
        self.many, self.caller = many, None

    def __call__(self, x):
        """Return the values at x."""
        x = np.ascontiguousarray(x, np.int64)
        cdef const int64_t* point = <const int64_t*> data_of(x, self.n)
        cdef uint64_t key = key_of(point, self.n)
        cdef Py_ssize_t before = self.calls
        cdef double started = monotonic()
        if self.memo is None:
            self.charge(1)
            values = self.many(x.reshape(1, self.n), -1)[0]
            self.width, self.failed = len(values), False
            self.memo = Memo(self.width)
            self.memo.store(key, <double*> data_of(values, self.width))
        else:
            values = np.empty(self.width)
            self.evaluate(point, &key, 1, <double*> data_of(values, self.width), 0)
        if self.calls > before:
            self.seconds = monotonic() - started
        return values

    cdef int evaluate(
        self, const int64_t* points, const uint64_t* keys, Py_ssize_t count,
        double* out, Py_ssize_t stride,
    ) except -1 nogil:
        """Write the values of distinct point k to out + k * stride. The width must be known."""
        cdef Py_ssize_t k, unknown = 0
        cdef const double* known
        for k in range(count):
            known = self.memo.recall(keys[k])
            if known != NULL:
                memcpy(out + k * stride, known, self.width * sizeof(double))
            elif self.caller is None:
                unknown += 1
            else:
                self.charge(1)
                self.caller.call(points + k * self.n, out + k * stride, self.width)
                self.failed = False
                self.memo.store(keys[k], out + k * stride)
        if unknown:
            with gil:
                self.evaluate_together(points, keys, count, out, stride)
        return 0

    cdef int evaluate_together(
        self, const int64_t* points, const uint64_t* keys, Py_ssize_t count,
        double* out, Py_ssize_t stride,
    ) except -1:
        cdef Py_ssize_t k, row, n = self.n, width = self.width
        unknown = [k for k in range(count) if self.memo.recall(keys[k]) == NULL]
        batch = np.empty((len(unknown), n), np.int64)
        cdef int64_t* copies = <int64_t*> data_of(batch, len(unknown) * n)
        for row, k in enumerate(unknown):
            memcpy(copies + row * n, points + k * n, n * sizeof(int64_t))
        self.charge(len(unknown))
        results = self.many(batch, width)
        self.failed = False
        cdef const double* values = <const double*> data_of(results, len(unknown) * width)
        for row, k in enumerate(unknown):
            memcpy(out + k * stride, values + row * width, width * sizeof(double))
            self.memo.store(keys[k], values + row * width)
        return 0

    cdef int charge(self, Py_ssize_t count) except -1 nogil:
        if self.failed or count > self.limit - self.calls:
            raise OutOfCalls()
        self.calls += count
        self.failed = True  # Until the call returns.
        return 0


cdef void* data_of(array, Py_ssize_t count) except? NULL:
    """Return the address of a contiguous array of `count` 8-byte items, valid while it lives."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef void* data = view.buf
    cdef Py_ssize_t size = view.len
    PyBuffer_Release(&view)
    if size != 8 * count:
        raise ValueError(f"expected {count} values, not {size // 8}")
    return data
