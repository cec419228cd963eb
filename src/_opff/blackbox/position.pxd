cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from _opff.blackbox.oracle cimport key_step
from _opff.engine.arena cimport Arena
from _opff.rng cimport below


cdef enum:  # The way in which a move was drawn.
    STEP, SWAP, CHEAP, WINDOW, NEUTRAL
    LABEL, TRADE, RELABEL, GRID
    TRANSPOSE, NUDGE, INSERT, REVERSE, CARRY, RANK
    GIVEN  # It was not. This is also how many kinds are drawn.


cdef struct Piece:  # Consecutive values of the current point.
    Py_ssize_t start
    Py_ssize_t length
    bint turned


cdef struct Change:
    Py_ssize_t variable
    int64_t size


cdef struct Move:  # Changes to distinct variables of the current point.
    Change* change
    Py_ssize_t count
    uint64_t key  # Of the point that it leads to.
    int kind
    Py_ssize_t arm  # Of a GRID.
    Py_ssize_t first, pieces  # A rearrangement lays these pieces end to end, from variable `first`.
    Piece piece[3]
    double estimate  # Of the objective there, should a row break.
    bint expected  # Whether the rows were predicted to hold.
    bint screened  # Whether it was tried for what the screen made of it.
    bint fresh  # Whether it costs a call.
    double slack  # It is accepted if the energy rises by no more than this.


cdef inline int64_t stride_for(int64_t length, uint64_t* rng) noexcept nogil:
    """Return a random step by which a cyclic scan meets each of `length` places once."""
    cdef uint32_t[8] primes = [  # Each is more than any length, and so shares no factor with it.
        2654435761U, 2246822519U, 3266489917U, 4294967291U,
        2147483659U, 3000000019U, 4000000007U, 2500000001U,
    ]
    return primes[below(rng, 8)] % <uint32_t> length


@cython.final
cdef class Position(Arena):
    cdef readonly object point  # The array behind x.
    cdef Py_ssize_t n
    cdef int64_t* x
    cdef const int64_t* lb
    cdef const int64_t* ub
    cdef uint64_t key
    cdef uint64_t rng
    cdef int64_t* mark  # Equal to `epoch` for the variables of the move being built.
    cdef int64_t epoch

    cdef inline void begin(self, Move* move) noexcept nogil:
        self.epoch += 1
        move.count, move.pieces, move.key = 0, 0, self.key

    cdef inline int64_t room(self, Py_ssize_t j, bint up) noexcept nogil:
        """Return how far the move being built may still take a variable, up or down."""
        if self.mark[j] == self.epoch:
            return 0
        return self.ub[j] - self.x[j] if up else self.x[j] - self.lb[j]

    cdef inline void add(self, Move* move, Py_ssize_t j, int64_t size) noexcept nogil:
        """Add as much of a change as there is room for."""
        size = min(size, self.room(j, True)) if size > 0 else max(size, -self.room(j, False))
        if size:
            self.mark[j] = self.epoch
            move.change[move.count] = Change(j, size)
            move.count += 1
            move.key += key_step(j) * <uint64_t> size

    cdef void shorten(self, Move* move, Py_ssize_t count) noexcept nogil
    cdef void aim(self, Move* move, const int64_t* target) noexcept nogil
    cdef void write(self, const Move* move, int64_t* point) noexcept nogil
    cdef void commit(self, const Move* move) noexcept nogil
