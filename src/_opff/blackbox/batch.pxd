cimport cython
from cpython.object cimport PyObject
from libc.stdint cimport int64_t, uint64_t

from _opff.blackbox.oracle cimport Oracle
from _opff.blackbox.position cimport Move, Position
from _opff.blackbox.rows cimport Rows
from _opff.engine.arena cimport Arena
from _opff.engine.evaluator cimport Evaluator


@cython.final
cdef class Batch(Arena):
    cdef Position position
    cdef Rows rows
    cdef Evaluator native  # At the current point; None if the program holds nothing.
    cdef Py_ssize_t native_rows
    cdef Oracle objective  # None if it is native.
    cdef Oracle dearest  # The last oracle that a candidate reaches.
    cdef list owned
    cdef PyObject** checks  # The oracles of the constraints, borrowed from `owned`.
    cdef Py_ssize_t check_count
    cdef double sign
    cdef bint needs_gil

    cdef readonly Py_ssize_t size
    cdef Py_ssize_t stride
    cdef Move* move
    cdef int64_t* points
    cdef uint64_t* keys
    cdef double* table  # For each candidate, the objective and then the rows.

    cdef public double goal  # A slice of work ends once the best objective is this low.
    cdef public double cutoff  # Feasible points below it go to `finds`.
    cdef readonly list finds
    cdef bint has_finds
    cdef readonly object best  # The best feasible point, else the least violating one.
    cdef int64_t* best_x
    cdef readonly double best_f, best_excess
    cdef int64_t* log_x
    cdef double* log_f
    cdef Py_ssize_t log_size
    cdef readonly Py_ssize_t logged

    cdef inline double* values(self, Py_ssize_t k) noexcept nogil:
        return self.table + k * self.stride

    cdef Py_ssize_t affordable(self) noexcept nogil
    cdef bint must_return(self) noexcept nogil
    cdef void aim(self, Py_ssize_t k, const int64_t* target) noexcept nogil
    cdef int evaluate(self, Py_ssize_t count, bint fully) except -1 nogil
    cdef void preview(self, Py_ssize_t k) noexcept nogil
    cdef bint holds(self, Py_ssize_t k, Py_ssize_t first, Py_ssize_t end) noexcept nogil
    cdef double first_penalty(self, Py_ssize_t k) noexcept nogil
    cdef Py_ssize_t check(self, Py_ssize_t first, Py_ssize_t end, bint fully) except -1 nogil
    cdef int score(self, Py_ssize_t feasible, Py_ssize_t count) except -1 nogil
    cdef void commit(self, Py_ssize_t k) noexcept nogil

    cdef void _exchange(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil
    cdef Py_ssize_t _sift(
        self, Py_ssize_t first, Py_ssize_t end, Py_ssize_t row, Py_ssize_t rows
    ) noexcept nogil
    cdef void _stage(self, const Move* move) noexcept nogil
    cdef void _log(self, Py_ssize_t k) noexcept nogil
    cdef void _note_violation(self, Py_ssize_t k) noexcept nogil
