cimport cython
from libc.stdint cimport uint64_t

from _opff.blackbox.position cimport Change, Move
from _opff.engine.arena cimport Arena


cdef struct Loss:  # What one step of one variable in one direction adds to the energy.
    double mean
    double variance  # Infinite until it has been seen.
    double seen  # The clock when it last was.


@cython.final
cdef class Losses(Arena):
    cdef Loss* loss
    cdef double clock  # Counts the accepted changes.
    cdef double oldest  # The age at which a loss is as stale as it gets.
    cdef double drift, error, exposure

    cdef inline Loss* of(self, Py_ssize_t j, bint up) noexcept nogil:
        return &self.loss[2 * j + up]

    cdef inline double doubt(self, const Loss* loss) noexcept nogil:
        """Return the variance of a loss by now."""
        return loss.variance + self.drift * min(self.clock - loss.seen, self.oldest)

    cdef double guess(self, Py_ssize_t j, bint up, uint64_t* rng) noexcept nogil
    cdef bint may_pass(self, const Move* move, uint64_t* rng) noexcept nogil
    cdef void learn(self, const Move* move, double rise) noexcept nogil
    cdef void follow(self, const Move* move) noexcept nogil
