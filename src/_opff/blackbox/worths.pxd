cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t

from _opff.blackbox.position cimport GIVEN, Move, Position
from _opff.engine.arena cimport Arena


cdef enum:
    MOST_TERMS = 64

cdef enum:  # What a view takes the energy to be a sum over.
    PLACES  # Each variable with its value.
    PAIRS  # Each two values of an order, by which comes first.
    LINKS  # Each two neighbours in an order. There are four, by these flags:
    DIRECTED = 1
    RING = 2
    MIRRORS = 6  # Each two equally far from the ends; in the second, they take turns to lead.
    VIEWS = 8


cdef struct Worth:
    float mean
    float variance
    uint32_t seen  # The clock when it last was; 0 if never.


cdef struct Term:
    Worth* worth
    int sign


cdef struct Terms:
    Py_ssize_t count  # Past MOST_TERMS if there are too many.
    Term term[MOST_TERMS]


cdef struct View:
    Worth* worth
    double prior  # The variance of a worth that has not been seen.
    double drift, error, exposure
    double miss[GIVEN + 1]  # The mean error, for each kind of move.
    Terms pending  # Of the moves made since the energy was last known.


@cython.final
cdef class Worths(Arena):
    cdef Position position
    cdef const int64_t* start  # Of each variable's places. One with too many values has none.
    cdef uint8_t* is_gauged  # Whether one of its values has been given the worth 0.
    cdef View* view
    cdef int views
    cdef int best[GIVEN + 1]
    cdef double blind[GIVEN + 1]  # How often a move that the best view cannot describe fails.
    cdef double skill[GIVEN + 1]  # Negative if the best view has done worse than to predict 0.
    cdef Terms terms
    cdef uint32_t clock
    cdef double unit  # Worths are kept in multiples of it, as they are only floats.
    cdef double level, level_variance

    cdef inline double of(self, Py_ssize_t j, int64_t value) noexcept nogil:
        return self.view[PLACES].worth[self.start[j] + value - self.position.lb[j]].mean

    cdef double guess(self, const Move* move, double spread) noexcept nogil
    cdef void learn(self, const Move* move, double rise) noexcept nogil
    cdef void follow(self, const Move* move, bint is_known) noexcept nogil
    cdef bint may_hold(self, const Move* move) noexcept nogil
    cdef void learn_side(self, const Move* move, bint holds) noexcept nogil
    cdef void follow_side(self, const Move* move) noexcept nogil

    cdef double _age(self, const View* view, const Term* term) noexcept nogil
    cdef double _predict(self, const View* view, double* variance) noexcept nogil
    cdef double _update(self, View* view, double rise) noexcept nogil
    cdef void _shift(self, View* view, double gain, double shrink) noexcept nogil
    cdef bint _describe(self, int v, const Move* move) noexcept nogil
    cdef void _place(self, Py_ssize_t j, int64_t value) noexcept nogil
