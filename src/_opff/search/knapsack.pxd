# One row, low <= size @ y <= high over bits y with positive sizes: its price in the relaxation,
# and how much dearer its best choice is with each bit at 1 than at 0.

from libc.math cimport INFINITY, ceil, fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy


cdef extern from "_opff/search/knapsack_scan.h" nogil:
    void opff_relax(int32_t* out, const int32_t* source, int32_t cost, int n)
    void opff_meet(int32_t* least, const int32_t* a, const int32_t* b, int n)


cdef enum:
    DOUBTFUL = 24  # The bits that may make room for another.
    STEPS = 128  # The most that a size counts for. Larger ones are scaled down and rounded.
    WIDTH = 4 * STEPS + 9  # The loads that are told apart, round that of the relaxation.
    FAR = 1 << 28  # A cost that nothing reaches.


cdef struct Item:
    double key
    double size
    int32_t index


cdef struct Knapsack:
    Py_ssize_t count
    const double* size
    double low, high
    double largest  # Of the sizes.
    double unit  # Of load, in the dynamic programme.
    double* cost
    double* margin
    Item* items  # Room for `count` of them,
    int32_t* table  # and for DOUBTFUL + 3 rows of WIDTH.
    int64_t work


cdef inline Py_ssize_t select(Item* items, Py_ssize_t count, double* room) noexcept nogil:
    """Put first the items of least key that fit, and next one that does not. Count the first."""
    cdef Py_ssize_t first = 0, end = count, k, edge
    cdef double load
    cdef Item pivot, item
    cdef bint is_less
    while first < end:
        k = (first + end) // 2
        pivot, items[k] = items[k], items[end - 1]
        edge, load = first, 0
        for k in range(first, end - 1):
            item = items[k]
            is_less = (item.key < pivot.key) | ((item.key == pivot.key) & k & 1)
            items[k], items[edge] = items[edge], item
            load += is_less * item.size
            edge += is_less
        items[end - 1], items[edge] = items[edge], pivot
        if load + pivot.size <= room[0]:
            first, room[0] = edge + 1, room[0] - load - pivot.size
        elif load <= room[0]:
            room[0] -= load
            return edge
        else:
            end = edge
    return first


cdef inline double price_at(Knapsack* row, double load) noexcept nogil:
    """Return the cost per size at which the cheaper items make up this load."""
    cdef Py_ssize_t k, edge
    for k in range(row.count):
        row.items[k] = Item(row.cost[k] / row.size[k], row.size[k], <int32_t> k)
    edge = min(select(row.items, row.count, &load), row.count - 1)
    cdef double key = row.items[edge].key, lean = min(load / row.items[edge].size, 1) - 0.5
    cdef double near = INFINITY
    for k in range(edge + 1 if lean > 0 else 0, row.count if lean > 0 else edge):
        near = min(near, fabs(row.items[k].key - key))
    row.work += 12 * row.count
    return key + lean * near if near < INFINITY else key


cdef inline double find_price(Knapsack* row) noexcept nogil:
    """Return a price midway between the items that the relaxation takes and those it leaves."""
    cdef Py_ssize_t k
    cdef double load = 0, value
    for k in range(row.count):
        load += (row.cost[k] < 0) * row.size[k]
    if load + row.largest > row.high:
        value = price_at(row, row.high)
        if value < 0 or row.high - row.low < 1e-6 * row.largest:
            return value
    return max(price_at(row, row.low), 0) if load - row.largest < row.low else 0


cdef inline bint find_margins(Knapsack* row, double price) noexcept nogil:
    """Take the price off the costs, and fill in the margins unless the row is far from binding."""
    cdef Py_ssize_t k, e, doubtful = min(row.count, DOUBTFUL)
    cdef double load = 0, room = doubtful, dearest = 1e-200, excess, per_unit = 1 / row.unit
    for k in range(row.count):
        row.cost[k] -= price * row.size[k]
        load += (row.cost[k] < 0) * row.size[k]
        row.items[k] = Item(fabs(row.cost[k]), 1, <int32_t> k)
    if not price and row.low + row.largest <= load <= row.high - row.largest:
        return False
    select(row.items, row.count, &room)
    for k in range(doubtful):
        dearest = max(dearest, row.items[k].key)

    # Costs become integers. ahead[k][t] is the least that the doubtful from the k-th on can cost,
    # once the load has changed by t - half. A load out of range is dear, but not impossible.
    cdef int half = 2 * <int> ceil(row.largest * per_unit) + 2, width = 2 * half + 1, t, step, lag
    cdef double scale = (1 << 20) / (dearest + fabs(price) * row.largest)
    cdef int32_t* ahead = row.table + doubtful * WIDTH
    cdef int32_t* behind = ahead + WIDTH
    cdef int32_t* spare = behind + WIDTH
    cdef int32_t cost, stay, flip
    for t in range(width):
        excess = load + (t - half) * row.unit
        excess = max(excess - row.high, row.low - excess)
        ahead[t] = <int32_t> (scale * price * (t - half) * row.unit)
        ahead[t] += <int32_t> ((1 << 20) * (0.5 + min(2 * excess / row.largest, 50))) * (excess > 0)
        behind[t] = FAR
    for k in reversed(range(doubtful)):
        step, cost = _step(row, row.items[k].index, per_unit), <int32_t> (scale * row.items[k].key)
        lag, ahead = max(-step, 0), ahead - WIDTH
        memcpy(ahead, ahead + WIDTH, width * sizeof(int32_t))
        opff_relax(ahead + lag, ahead + WIDTH + lag + step, cost, width - max(step, -step))
    for k in range(doubtful, row.count):
        e = row.items[k].index
        step = _step(row, e, per_unit)
        row.margin[e] = row.items[k].key + (ahead[half + step] - ahead[half]) / scale
    behind[half] = 0
    for k in range(doubtful):
        e, ahead, stay, flip = row.items[k].index, ahead + WIDTH, FAR, FAR
        step, cost = _step(row, e, per_unit), <int32_t> (scale * row.items[k].key)
        lag = max(-step, 0)
        opff_meet(&stay, behind, ahead, width)
        opff_meet(&flip, behind + lag, ahead + lag + step, width - max(step, -step))
        row.margin[e] = row.items[k].key + (flip - stay) / scale
        memcpy(spare, behind, width * sizeof(int32_t))
        opff_relax(behind + lag + step, spare + lag, cost, width - max(step, -step))
    for k in range(row.count):
        row.margin[k] *= -1 if row.cost[k] < 0 else 1
    row.work += 14 * row.count + 3 * width + doubtful * (60 + width // 2)
    return True


cdef inline int _step(Knapsack* row, Py_ssize_t k, double per_unit) noexcept nogil:
    """Return the change of load if an item is not as the relaxation has it."""
    cdef int size = <int> (row.size[k] * per_unit + 0.5)
    return -size if row.cost[k] < 0 else size
