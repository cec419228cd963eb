# Lagrange prices for a few linear rows, and the variables that they leave in doubt.
#
# A variable's reduced cost is its slope plus the priced change in its rows. In a good point,
# nearly every variable is 1 exactly if its reduced cost is negative.

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint64_t

from _opff.engine.arena cimport Arena
from _opff.engine.evaluator cimport Evaluator, Sum
from _opff.engine.layout cimport Layout
from _opff.rng cimport uniform


cdef struct Candidate:
    float cost
    int32_t variable


cdef struct Prices:
    int rows
    int32_t* row  # The sum of each weighted row,
    int32_t* row_of  # and the way back.
    double* price  # By sum.
    double* count_price  # By subset.
    double* pull  # By sum: scratch for one Newton step.
    double* stiffness
    double spread  # The reduced cost at which a variable is no longer in doubt.
    Candidate* candidate


cdef inline Prices new_prices(Arena arena, Layout layout, Py_ssize_t subsets):
    cdef Prices prices
    cdef int32_t s, sums = <int32_t> layout.m + 1
    prices.row = <int32_t*> arena.zeros(sums, sizeof(int32_t))
    prices.row_of = <int32_t*> arena.zeros(sums, sizeof(int32_t))
    prices.price = <double*> arena.zeros(sums, sizeof(double))
    prices.pull = <double*> arena.zeros(sums, sizeof(double))
    prices.stiffness = <double*> arena.zeros(sums, sizeof(double))
    prices.count_price = <double*> arena.zeros(subsets, sizeof(double))
    prices.candidate = <Candidate*> arena.zeros(layout.n, sizeof(Candidate))
    prices.rows, prices.spread = 0, 0
    for s in range(1, sums):
        if layout.is_active[s]:
            prices.row[prices.rows], prices.row_of[s] = s, prices.rows
            prices.rows += 1
    return prices


cdef inline Py_ssize_t choose_core(
    Prices* prices, Evaluator state, Py_ssize_t subset, const int32_t* member, Py_ssize_t ones,
    Py_ssize_t total, Py_ssize_t least, Py_ssize_t most, double temperature, uint64_t* rng,
    Py_ssize_t width, int32_t* chosen,
) noexcept nogil:
    """Choose up to `width` members, half of them ones, that are cheapest to flip.

    `member` lists the ones first. Return how many were chosen.
    """
    cdef Py_ssize_t k, j, drops = ones, adds = total - ones
    cdef int64_t e
    cdef double cost
    cdef Candidate* candidate = prices.candidate
    cdef const double* slope = state.slope
    for k in range(total):
        j = member[k]
        cost = slope[j] + prices.count_price[subset]
        for e in range(state.layout.column[j], state.layout.column[j + 1]):
            cost += prices.price[state.layout.slot_sum[e]] * slope[e]
        candidate[k] = Candidate(<float> cost, <int32_t> j)
    state.work += total * (16 + 3 * prices.rows)
    if prices.rows and prices.spread > 0:
        _reprice(prices, state, subset, total, least - ones, most - ones)

    for k in range(total):
        cost = -candidate[k].cost if k < drops else candidate[k].cost
        candidate[k].cost = <float> (cost - (temperature + prices.spread) * uniform(rng))
    cdef Py_ssize_t kept = min(drops, max(width // 2, width - adds))
    cdef Py_ssize_t size = kept + min(adds, width - kept)
    _partition(candidate, drops, kept)
    _partition(candidate + drops, adds, size - kept)
    cost = 0
    for k in range(size):
        j = k if k < kept else k - kept + drops
        chosen[k] = candidate[j].variable
        cost += fabs(candidate[j].cost)
    prices.spread = 0.2 * cost / size if prices.rows else 0
    return size


cdef inline void _reprice(
    Prices* prices, Evaluator state, Py_ssize_t subset, Py_ssize_t count, double shortfall,
    double room,
) noexcept nogil:
    """Take one damped Newton step toward prices at which the candidates, each set to a
    smoothed sign of its reduced cost, would just fill the binding rows.
    """
    cdef Py_ssize_t k, s
    cdef int32_t j
    cdef int64_t e
    cdef double t, wish, doubt, damping = 0.5 / (prices.rows + 1), pull = 0, stiffness = 0
    cdef const double* slope = state.slope
    cdef const Sum* row
    for k in range(prices.rows):
        prices.pull[prices.row[k]] = prices.stiffness[prices.row[k]] = 0
    for k in range(count):
        j, t = prices.candidate[k].variable, prices.candidate[k].cost / prices.spread
        doubt = 1 / (1 + fabs(t) * (1 + fabs(t)))
        wish = (doubt / 2 if t > 0 else 1 - doubt / 2) - state.x[j]
        doubt /= prices.spread
        pull += wish
        stiffness += doubt
        for e in range(state.layout.column[j], state.layout.column[j + 1]):
            s = state.layout.slot_sum[e]
            prices.pull[s] += wish * slope[e]
            prices.stiffness[s] += doubt * slope[e] * slope[e]
    prices.count_price[subset] = _stepped(
        prices.count_price[subset], pull - room, pull - shortfall,
        damping / stiffness,
    )
    for k in range(prices.rows):
        s = prices.row[k]
        row = &state.sum[s]
        if prices.stiffness[s] > 0:
            prices.price[s] = _stepped(
                prices.price[s],
                prices.pull[s] + (row.value - row.hi),
                prices.pull[s] + (row.value - row.lo),
                damping / prices.stiffness[s],
            )


cdef inline double _stepped(double price, double over, double clear, double rate) noexcept nogil:
    """Move a price, which is positive only for an upper bound and negative only for a lower."""
    cdef double new = max(price + rate * over, 0) + min(price + rate * clear, 0)
    return new if fabs(new) < 1e30 else 0


cdef inline void _partition(Candidate* item, Py_ssize_t count, Py_ssize_t wanted) noexcept nogil:
    """Bring the `wanted` cheapest items to the front (quickselect)."""
    cdef Py_ssize_t low = 0, high = count - 1, i, j
    cdef float pivot
    while low < wanted <= high:
        pivot, i, j = item[(low + high) // 2].cost, low, high
        while i <= j:
            while item[i].cost < pivot:
                i += 1
            while item[j].cost > pivot:
                j -= 1
            if i <= j:
                item[i], item[j] = item[j], item[i]
                i, j = i + 1, j - 1
        if wanted <= j:
            high = j
        else:
            low = i
