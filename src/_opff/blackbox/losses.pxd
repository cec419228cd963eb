cimport cython
from libc.stdint cimport uint64_t

from _opff.blackbox.position cimport Change, Move
from _opff.engine.arena cimport Arena
from _opff.rng cimport draw


cdef struct Loss:  # What one step of one variable in one direction adds to the energy.
    double mean
    double variance  # Infinite until it has been seen.
    double seen  # The clock when it last was.


cdef inline double noise(uint64_t* rng) noexcept nogil:
    """Return a number of mean 0 and variance 1, roughly normal."""
    cdef uint64_t bits = draw(rng)
    bits = (bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48)
    return (<double> <int> bits - 131070) * (1.732 / 65536)


cdef inline bint is_simple(const Move* move) noexcept nogil:
    """Whether the move is a few unit steps, so that its loss is about the sum of theirs."""
    cdef Py_ssize_t k
    if move.count > 8:  # A longer move tells too little about any one of its variables.
        return False
    for k in range(move.count):
        if move.change[k].size != 1 and move.change[k].size != -1:
            return False
    return True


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
