cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t

# A cause is a clause's place in `clauses`, NO_CAUSE, or FIRST_ROW - r for row r.
cdef enum:
    NO_CAUSE = -1
    FIRST_ROW = -2

# A clause in `clauses`: three words, then its literals, of which the first two are watched.
cdef enum:
    LENGTH, GLUE, USED, LITERALS  # A glue of 0 marks a clause that must stay.

from _opff.engine.arena cimport Arena


cdef struct Watch:
    int32_t blocker  # Another literal of the clause. If it is true, there is nothing to do.
    int32_t clause


cdef struct Watches:
    Watch* at
    Py_ssize_t count, room


@cython.final
cdef class Assignment(Arena):
    cdef Py_ssize_t variables, rows
    cdef int8_t* value  # For each literal: 1, -1 or 0.
    cdef int8_t* phase  # For each variable, as are the next three.
    cdef int32_t* level
    cdef int32_t* position
    cdef int32_t* cause
    cdef int32_t* trail
    cdef int32_t* level_start
    cdef Py_ssize_t assigned, propagated, depth
    cdef bint refuted
    cdef int32_t conflict

    cdef int32_t* clauses
    cdef Py_ssize_t filled, clause_room
    cdef Watches* watches

    # Row r: the weights of its false literals add up to at most allowance[r]. Heaviest first.
    cdef int64_t* row_start
    cdef int32_t* row_literal
    cdef int64_t* row_weight
    cdef int64_t* allowance
    cdef int64_t* slack
    cdef int64_t* use_start  # Where each literal is in the rows.
    cdef int32_t* use_row
    cdef int64_t* use_weight
    cdef int64_t work

    cdef void assign(self, int32_t literal, int32_t cause) noexcept nogil
    cdef void decide(self, int32_t literal) noexcept nogil
    cdef void retreat(self, Py_ssize_t depth) noexcept nogil
    cdef int propagate(self) except -1 nogil
    cdef int32_t store(self, int32_t* literals, Py_ssize_t count, int glue) except -1 nogil
    cdef int watch(self, int32_t clause) except -1 nogil
    cdef int require(self, int32_t* literals, Py_ssize_t count, int glue) except -1 nogil
    cdef void tighten(self, Py_ssize_t r, int64_t allowance) noexcept nogil
    cdef int forget(self, int glue) except -1 nogil
    cdef bint _check_row(self, Py_ssize_t r) noexcept nogil
    cdef int _check_clauses(self, int32_t lost) except -1 nogil
