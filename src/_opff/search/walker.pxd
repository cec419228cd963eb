from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from _opff.engine.arena cimport Arena
from _opff.engine.evaluator cimport Evaluator, Totals
from _opff.engine.layout cimport Layout
from _opff.rng cimport draw


cdef enum:
    NOISES = 4096  # Entries in the table of exponential variates,
    NOISE_RUN = 256  # which can be read this far past any of them.
    SAMPLES = 1024


cdef class Walker(Arena):
    cdef readonly Evaluator state
    cdef Layout layout
    cdef uint64_t rng
    cdef const float* noise
    cdef double temperature
    cdef readonly int64_t tried  # How many variables have had their turn.
    cdef public double floor  # M: the objective counts for nothing below it.

    cdef readonly object best  # The best point since `start`, as an array.
    cdef readonly double best_violation  # 0 if it is feasible, infinite if it is undefined.
    cdef readonly double best_value
    cdef double* best_x
    cdef int32_t* changed  # The variables that may differ from best_x.
    cdef uint8_t* is_changed
    cdef Py_ssize_t changes

    cdef Py_ssize_t keep  # The archive: the best distinct feasible points ever visited.
    cdef readonly object kept, kept_values
    cdef double* kept_x
    cdef double* kept_value
    cdef Py_ssize_t worst_kept

    cdef double* first_weight
    cdef Py_ssize_t weighed  # Rows past this one are levels, whose weights stay as they are.
    cdef double margin
    cdef Py_ssize_t calm  # Steps with no row broken that have yet to lower the weights.
    cdef float samples[SAMPLES]  # Recent rises in energy that were refused at temperature 0.
    cdef int64_t sampled

    cdef void step(self) noexcept nogil
    cdef void arrange(self, double* x) noexcept nogil
    cdef void publish(self) noexcept nogil
    cdef void accept(self) noexcept nogil
    cdef void touch(self, Py_ssize_t j) noexcept nogil
    cdef void note(self) noexcept nogil
    cdef void _set_level(self, double level) noexcept nogil
    cdef double _largest(self, double* value) noexcept nogil
    cdef void _archive(self, double value) noexcept nogil
    cdef void _reweigh(self) noexcept nogil
    cdef void _go(self, const double* x) noexcept nogil


cdef inline double allowance(Walker walker) noexcept nogil:
    """Draw the rise in energy that the next move may cause (the Metropolis test)."""
    return walker.temperature * walker.noise[draw(&walker.rng) & (NOISES - 1)]


cdef inline double rise(Walker walker, const Totals* before, const Totals* after) noexcept nogil:
    """Return the change in F = max(f - M, 0) + penalty. Leaving a domain outweighs all."""
    if after.undefined != before.undefined:
        return 1e300 if after.undefined > before.undefined else -1e300
    cdef double old = before.objective if before.objective > walker.floor else walker.floor
    cdef double new = after.objective if after.objective > walker.floor else walker.floor
    return (new - old) + (after.penalty - before.penalty)


cdef inline void refuse(Walker walker, double amount) noexcept nogil:
    """Note the size of a refused move, from which temperatures are chosen."""
    if walker.temperature == 0 and amount < 1e37:
        walker.samples[walker.sampled & (SAMPLES - 1)] = <float> amount
        walker.sampled += 1
