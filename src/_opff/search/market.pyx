"""Pairs of steps that offset each other in a long row, found in constant time."""

cimport cython
from libc.math cimport fabs, rint

cdef Py_ssize_t LONG_ROW = 256
cdef int64_t PATIENCE = 200  # After this many offers with no trade, any gainful pair will do.


@cython.final
cdef class Market(Arena):
    """Among many variables, a few random candidates seldom hold a good repair. Here each step that
    the sweep refuses is offered instead, and the cheapest in each direction waits for a partner.

    Two steps are paired if each gains at the row's price, which follows the side in excess.
    Pairing any two that gain together would spend good steps on poor ones, and converges far more
    slowly.
    """

    def __init__(self, Evaluator state):
        self.state = state
        self.slot = <int32_t*> self.zeros(state.layout.n, sizeof(int32_t))
        self.book = <Book*> self.zeros(state.layout.m + 1, sizeof(Book))
        cdef Py_ssize_t j
        cdef int64_t e, end
        for j in range(state.layout.n):  # A variable's slots in rows come before those in nodes.
            e, end = state.layout.column[j], state.layout.column[j + 1]
            if e < end and self.serves(state.layout.slot_sum[e]):
                if e + 1 == end or state.layout.slot_sum[e + 1] > state.layout.m:
                    self.slot[j] = <int32_t> e

    cdef bint serves(self, Py_ssize_t row) noexcept nogil:
        cdef const int64_t* start = self.state.layout.members.start
        return row <= self.state.layout.m and start[row + 1] - start[row] >= LONG_ROW

    cdef Move trade(self, Py_ssize_t j, double size, double cost) noexcept nogil:
        """Offer x[j] += size. Return a step that offsets it, which may need clipping to bounds."""
        cdef Move partner = Move(j, 0, 0)
        cdef double wanted, amount = size * self.state.slope[self.slot[j]]
        if amount == 0:
            return partner
        cdef Book* book = &self.book[self.state.layout.slot_sum[self.slot[j]]]
        cdef Move* own = &book.quote[<int> (amount > 0)]
        cdef Move* other = &book.quote[<int> (amount < 0)]
        cdef double rise = cost / fabs(amount), price = book.price if amount > 0 else -book.price
        book.idle += 1
        if other.size != 0 and other.variable != j and rise + other.rise < 0:
            if (rise < -price and other.rise < price) or book.idle > PATIENCE:
                partner, other.size, book.idle = other[0], 0, 0
                wanted = rint(-amount / self.state.slope[self.slot[partner.variable]])
                if 0 < wanted / partner.size < 1e15:
                    partner.size = wanted
                return partner
        if -1e100 < rise < -price:
            book.price -= 0.03 * (rise + price) * (1 if amount > 0 else -1)
        if own.size == 0 or rise < own.rise:
            own[0] = Move(j, size, rise)
        return partner
