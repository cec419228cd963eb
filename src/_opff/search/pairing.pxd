# Pairs of steps that offset each other in a long row, found in constant time.
#
# Among many variables, a few random candidates seldom hold a good repair. Here each step that the
# sweep refuses is offered instead, and the cheapest in each direction waits for a partner.
#
# Two steps are paired if each gains at the row's price, which follows the side in excess. Pairing
# any two that gain together would spend good steps on poor ones, and converges far more slowly.

from libc.math cimport fabs, rint
from libc.stdint cimport int32_t, int64_t

from _opff.engine.arena cimport Arena
from _opff.engine.evaluator cimport Evaluator
from _opff.engine.layout cimport Layout


cdef enum:
    LONG_ROW = 256
    PATIENCE = 200  # After this many offers with no pair, any gainful one will do.


cdef struct Move:
    Py_ssize_t variable
    double size  # 0 for no move.
    double rise


cdef struct Offers:  # Of one row.
    Move waiting[2]  # The cheapest step down, and up; its rise is for one unit of the row.
    double price  # Of one unit.
    int64_t idle  # Offers since the last pair.


cdef struct Pairing:
    int32_t* slot  # Of a variable: its slot in its only row, if that is long; else 0.
    Offers* offers  # By sum.


cdef inline bint is_long_row(Layout layout, Py_ssize_t s) noexcept nogil:
    return s <= layout.m and layout.members.start[s + 1] - layout.members.start[s] >= LONG_ROW


cdef inline Pairing new_pairing(Arena arena, Layout layout):
    cdef Pairing pairing
    cdef Py_ssize_t j
    cdef int64_t e, end
    pairing.slot = <int32_t*> arena.zeros(layout.n, sizeof(int32_t))
    pairing.offers = <Offers*> arena.zeros(layout.m + 1, sizeof(Offers))
    for j in range(layout.n):  # A variable's slots in rows come before those in nodes.
        e, end = layout.column[j], layout.column[j + 1]
        if e < end and is_long_row(layout, layout.slot_sum[e]):
            if e + 1 == end or layout.slot_sum[e + 1] > layout.m:
                pairing.slot[j] = <int32_t> e
    return pairing


cdef inline Move offer(
    Pairing* pairing, Evaluator state, Py_ssize_t j, double size, double cost
) noexcept nogil:
    """Offer x[j] += size. Return a step that offsets it, which may need clipping to bounds."""
    cdef Move partner = Move(j, 0, 0)
    cdef double wanted, amount = size * state.slope[pairing.slot[j]]
    if amount == 0:
        return partner
    cdef Offers* row = &pairing.offers[state.layout.slot_sum[pairing.slot[j]]]
    cdef Move* own = &row.waiting[<int> (amount > 0)]
    cdef Move* other = &row.waiting[<int> (amount < 0)]
    cdef double rise = cost / fabs(amount), price = row.price if amount > 0 else -row.price
    row.idle += 1
    if other.size != 0 and other.variable != j and rise + other.rise < 0:
        if (rise < -price and other.rise < price) or row.idle > PATIENCE:
            partner, other.size, row.idle = other[0], 0, 0
            wanted = rint(-amount / state.slope[pairing.slot[partner.variable]])
            if 0 < wanted / partner.size < 1e15:
                partner.size = wanted
            return partner
    if -1e100 < rise < -price:
        row.price -= 0.03 * (rise + price) * (1 if amount > 0 else -1)
    if own.size == 0 or rise < own.rise:
        own[0] = Move(j, size, rise)
    return partner
