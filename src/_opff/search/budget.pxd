# The one linear sum, price @ x, that the weighting search keeps in range by its moves.

from libc.stdint cimport int32_t, uint64_t

from _opff.rng cimport below
from _opff.search.shortfall cimport Bit


cdef struct Budget:
    const double* price
    double spent, least, most
    int32_t* priced  # The bits with a price. The first `paids` are at their dearer value.
    int32_t* rank  # Of a bit, in `priced`.
    Py_ssize_t priceds, paids


cdef inline double outlay(const Budget* budget, const Bit* bit, int32_t j) noexcept nogil:
    """Return what a flip would add to what is spent."""
    return -budget.price[j] if bit[j].value else budget.price[j]


cdef inline void mark_paid(Budget* budget, int32_t j, bint is_paid) noexcept nogil:
    """Move a bit across the line between those that are paid for and the others."""
    cdef Py_ssize_t edge = budget.paids if is_paid else budget.paids - 1
    cdef int32_t other = budget.priced[edge]
    budget.priced[budget.rank[j]], budget.rank[other] = other, budget.rank[j]
    budget.priced[edge], budget.rank[j] = j, <int32_t> edge
    budget.paids += 1 if is_paid else -1


cdef inline void recount(Budget* budget, const Bit* bit, Py_ssize_t n) noexcept nogil:
    """Work out afresh what the n bits spend, and which are paid for."""
    cdef int32_t j
    budget.spent, budget.paids = 0, 0
    for j in range(budget.priceds):
        budget.rank[budget.priced[j]] = j
    for j in range(n):
        budget.spent += budget.price[j] * bit[j].value
        if outlay(budget, bit, j) < 0:
            mark_paid(budget, j, True)


cdef inline void tire(const Budget* budget, Bit* bit, double fatigue, uint64_t* rng) noexcept nogil:
    """Urge a random bit on the smaller side of the budget to leave it, and to stay away.

    In time all bits are there equally often, even those that look poor one by one.
    """
    cdef Py_ssize_t others = budget.priceds - budget.paids, k
    if budget.paids and others:
        k = below(rng, min(budget.paids, others))
        k += 0 if budget.paids < others else budget.paids
        bit[budget.priced[k]].gain += fatigue
