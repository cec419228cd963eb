cimport cython
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t

from _opff.engine.arena cimport Arena
from _opff.engine.layout cimport Layout
from _opff.engine.pairs cimport Pairs


cdef extern from *:
    const double HUGE "1e300"  # A term past this counts as infinite, so that sums cannot overflow.


cdef enum:
    MAX_DEPTH = 64  # The most steps that can be staged one by one, each with a `propagate`.


cdef struct Sum:
    double value  # Of the finite terms alone, so that an infinite one can leave again.
    double lo
    double hi
    double weight  # What one unit of violation adds to the penalty. The search sets it.
    int32_t up  # How many terms are +inf, and how many -inf. A NaN counts as both.
    int32_t down


cdef struct Undo:
    Py_ssize_t index  # A sum, or ~k for node k.
    double value
    int32_t up
    int32_t down


cdef struct Hurt:  # A staged step made this row worse than `before`.
    Py_ssize_t row
    double before


cdef struct Totals:
    double objective
    double penalty  # The sum of weight * violation.
    double violation
    Py_ssize_t undefined  # Infinite terms in the objective and the rows.
    Py_ssize_t logged
    Py_ssize_t hurts


cdef struct Step:
    Py_ssize_t variable
    double size
    Totals before


cdef inline double full_value(const Sum* total) noexcept nogil:
    if total.up:
        return NAN if total.down else INFINITY
    return -INFINITY if total.down else total.value


cdef inline double finite_part(double term) noexcept nogil:
    return term if fabs(term) < HUGE else 0.0


cdef inline void add_term(Sum* total, double term) noexcept nogil:
    total.value += finite_part(term)
    total.up += not term < HUGE
    total.down += not term > -HUGE


cdef inline double violation(const Sum* row, double value) noexcept nogil:
    cdef double over = value - row.hi, under = row.lo - value
    over = over if over > under else under
    return over if over > 0 else 0.0


@cython.final
cdef class Evaluator(Arena):
    cdef readonly Layout layout
    cdef Pairs pairs
    cdef readonly object point  # The array behind x.
    cdef readonly int64_t work  # Counted in units of about a nanosecond.
    cdef double* x
    cdef double* slope
    cdef Sum* sum
    cdef double* node  # After the nodes come each item's worth, then each item's bin.
    cdef double* worth
    cdef double* bin  # For an item of a tally: the sum that holds its worth, or 0.
    cdef Totals outside  # Of a part of the objective that the program lacks.
    cdef Totals now

    cdef Py_ssize_t brokens  # The rows that the last commit left violated.
    cdef int32_t* broken
    cdef int32_t* place  # In `broken`, plus one; 0 for a row that holds.

    cdef Py_ssize_t depth
    cdef Step* steps
    cdef Undo* log
    cdef Hurt* hurt
    cdef Py_ssize_t capacity
    cdef bint lazy  # Whether Pairs rows wait for the commit.

    cdef int32_t* waiting  # For each level, a linked list of the nodes to recompute, plus one.
    cdef int32_t* following
    cdef uint8_t* is_waiting
    cdef Py_ssize_t waiters

    cdef double* shift  # Scratch for each row, all zeros between calls.
    cdef double* peak  # For each sum, the largest size since the last refresh.
    cdef int64_t refreshed  # The work done by then.
    cdef bint cancelled  # Some sum has shrunk so far that rounding errors dominate it.

    cdef double gain(self, Py_ssize_t j) noexcept nogil
    cdef void probe(self, Py_ssize_t j, double size, Totals* after) noexcept nogil
    cdef double penalty_change(self, const int32_t* flips, Py_ssize_t count) noexcept nogil
    cdef bint has_room(self) noexcept nogil
    cdef void stage(self, Py_ssize_t j, double size) noexcept nogil
    cdef void propagate(self) noexcept nogil
    cdef void rollback(self, Py_ssize_t depth) noexcept nogil
    cdef void commit(self) noexcept nogil
    cdef void keep_outside(self, double objective, Py_ssize_t undefined) noexcept nogil
    cdef void total_rows(self) noexcept nogil
    cdef bint is_stale(self) noexcept nogil
    cdef void refresh(self) noexcept nogil

    cdef void _move_sums(self, Py_ssize_t j, double size) noexcept nogil
    cdef void _add(self, Py_ssize_t s, double change, int up, int down) noexcept nogil
    cdef void _exchange(self, Py_ssize_t s, double was, double now) noexcept nogil
    cdef void _wake(self, int32_t k) noexcept nogil
    cdef void _set(self, double* cached, double value) noexcept nogil
    cdef void _watch(self, Py_ssize_t s, double was, double now) noexcept nogil
    cdef void _restore(self, const Totals* totals) noexcept nogil
    cdef void classify(self, Py_ssize_t row) noexcept nogil
