# The children of two closed tours A and B, by edge assembly.
#
# The edges in which the two differ fall into cycles that alternate between them. A child is A with
# B's edges in one such cycle, and the resulting loops joined greedily.
#
# Cities go by their places in A. End 2k is that of the edge into place k, and end 2k + 1 that of
# the edge out of it. A directed edge always joins an odd end to an even one.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from _opff.rng cimport below


cdef struct Child:
    Py_ssize_t n, width
    const double* cost
    const int32_t* near  # `width` for each city.
    bint is_directed
    int32_t* city  # Of A.
    int32_t* place
    int32_t* mate  # Of each end, in the child.
    int32_t* moved  # The ends whose mate is not A's, or has not always been.
    int32_t* is_moved
    Py_ssize_t moves
    int32_t* ends  # Cycle c cuts A at the ends[cycle[c]:cycle[c + 1]].
    int32_t* cycle
    int32_t* scratch
    int64_t work
    uint64_t rng


cdef inline int32_t mate_in_a(Child* child, int32_t end) noexcept nogil:
    end += 1 if end & 1 else -1
    return 2 * child.n - 1 if end < 0 else 0 if end == 2 * child.n else end


cdef inline double edge_cost(Child* child, int32_t tail, int32_t head) noexcept nogil:
    return child.cost[child.city[tail >> 1] * child.n + child.city[head >> 1]]


cdef inline void set_mate(Child* child, int32_t end, int32_t mate) noexcept nogil:
    if not child.is_moved[end]:
        child.is_moved[end], child.moved[child.moves] = True, end
        child.moves += 1
    child.mate[end] = mate


cdef inline void _join(Child* child, int32_t one, int32_t other) noexcept nogil:
    set_mate(child, one, other)
    set_mate(child, other, one)


cdef inline void undo(Child* child) noexcept nogil:
    """Turn the child back into A."""
    cdef int32_t end
    while child.moves:
        child.moves -= 1
        end = child.moved[child.moves]
        child.mate[end], child.is_moved[end] = mate_in_a(child, end), False


cdef inline int32_t _pick(Child* child, const int32_t* free, int32_t k, int side) noexcept nogil:
    """Return an end at place k that is free, if there is one. Arcs allow only one side."""
    if not child.is_directed:
        side = free[2 * k] < 0 or (free[2 * k + 1] >= 0 and below(&child.rng, 2))
    return 2 * k + side


cdef inline Py_ssize_t find_cycles(Child* child, const int32_t* other) noexcept nogil:
    """Walk by A and by B in turn, and cut a cycle off wherever the walk meets itself."""
    cdef Py_ssize_t i, j, n = child.n, cycles = 0, count = 0
    cdef int32_t* in_a = child.scratch  # The mate of each end, or -1 if it is shared or used.
    cdef int32_t* in_b = in_a + 2 * n
    cdef int32_t* seen = in_b + 2 * n  # The step, if any, at each place and parity.
    cdef int32_t* walk = seen + 2 * n  # The end by which each step leaves.
    cdef int32_t* free
    cdef int32_t k, end, at, tail = 2 * child.place[other[n - 1]] + 1
    for k in range(2 * n):
        in_a[k], seen[k] = child.mate[k], -1
    for k in range(n):
        end = 2 * child.place[other[k]]
        if child.mate[tail] == end:
            in_a[tail] = in_a[end] = in_b[tail] = in_b[end] = -1
        elif child.mate[tail - 1] == end + 1 and not child.is_directed:
            in_a[tail - 1] = in_a[end + 1] = in_b[tail] = in_b[end] = -1
        else:
            in_b[tail], in_b[end] = end, tail
        tail = end + 1
    for k in range(n):
        i, at = 0, k
        while i or in_a[2 * k + 1] >= 0 or (in_a[2 * k] >= 0 and not child.is_directed):
            free = in_b if i & 1 else in_a
            walk[i] = end = _pick(child, free, at, 1 - (i & 1))
            seen[2 * at + (i & 1)], at = i, free[end] >> 1
            free[free[end]] = -1
            free[end], i = -1, i + 1
            j = seen[2 * at + (i & 1)]
            if j >= 0:
                while i > j:
                    i -= 1
                    seen[(walk[i] & ~1) + (i & 1)] = -1
                    if not i & 1:
                        child.ends[count], count = walk[i], count + 1
                _reverse(child.ends + child.cycle[cycles], count - child.cycle[cycles])
                cycles += 1
                child.cycle[cycles] = count
    child.work += 100 + 7 * n + 70 * count
    return cycles


cdef inline void take_cycle(Child* child, Py_ssize_t c) noexcept nogil:
    """Turn A into the child of cycle c."""
    cdef Py_ssize_t k, first = child.cycle[c], last = child.cycle[c + 1] - 1
    for k in range(first, last + 1):
        _join(child, mate_in_a(child, child.ends[k]), child.ends[k + 1 if k < last else first])
    _join_loops(child, child.ends + first, last + 1 - first)


cdef inline void _join_loops(Child* child, const int32_t* ends, Py_ssize_t count) noexcept nogil:
    """Join the loops of the child, the smallest first."""
    cdef Py_ssize_t _round, j, k, least, loops = 0, n = child.n
    cdef int32_t* far = child.scratch  # From one end of a run of A to its other.
    cdef int32_t* loop = far + 2 * n  # Of each place.
    cdef int32_t* cut = loop + n  # The last place of each run; later, those of one loop.
    cdef int32_t* size = cut + n
    cdef int32_t* entry = size + n  # An end in each loop.
    cdef int32_t end, low, high
    for k in range(count):
        cut[k] = (ends[k] if ends[k] & 1 else mate_in_a(child, ends[k])) >> 1
    _sort(cut, count)
    for k in range(count):
        low, high = mate_in_a(child, 2 * cut[k - 1 if k else count - 1] + 1), 2 * cut[k] + 1
        far[low], far[high], loop[cut[k]] = high, low, -1
    for k in range(count):
        if loop[cut[k]] < 0:
            size[loops], entry[loops], end = 0, 2 * cut[k] + 1, 2 * cut[k] + 1
            while not size[loops] or end != entry[loops]:
                low, high = (far[end], end) if end & 1 else (end, far[end])
                low, high, end = low >> 1, (high >> 1) + 1, child.mate[far[end]]
                size[loops] += high - low + (n if high <= low else 0)
                for j in range(low, high if low < high else n):
                    loop[j] = loops
                for j in range(0 if low < high else high):
                    loop[j] = loops
            loops += 1
    child.work += 100 * count + n // 6
    for _round in range(1, loops):
        least = 0
        for k in range(loops):
            if size[k] < size[least]:
                least = k
        end = entry[least]
        for k in range(size[least]):
            cut[k], end = end >> 1, child.mate[end] ^ 1
        low = loop[_bridge(child, cut, size[least], loop)]
        for k in range(size[least]):
            loop[cut[k]] = low
        size[low], size[least] = size[low] + size[least], n + 1
        child.work += loops


cdef inline int32_t _bridge(
    Child* child, const int32_t* inside, Py_ssize_t size, const int32_t* loop
) noexcept nogil:
    """Trade an edge of this loop and one of another at least cost. Return a place in that."""
    cdef Py_ssize_t _probe, k, e
    cdef int32_t u, v
    cdef int32_t best[2]
    cdef double least = INFINITY
    for k in range(size):
        u = inside[k]
        for e in range(child.city[u] * child.width, (child.city[u] + 1) * child.width):
            v = child.place[child.near[e]]
            if loop[v] != loop[u]:
                _try_bridge(child, u, v, &least, best)
    child.work += 3 * size * child.width
    if least == INFINITY:
        for _probe in range(3):
            u = inside[below(&child.rng, size)]
            for v in range(child.n):
                if loop[v] != loop[u]:
                    _try_bridge(child, u, v, &least, best)
    _join(child, child.mate[best[0]], child.mate[best[1]])
    _join(child, best[0], best[1])
    return best[1] >> 1


cdef inline void _try_bridge(
    Child* child, int32_t u, int32_t v, double* least, int32_t* best
) noexcept nogil:
    cdef const int32_t* mate = child.mate
    cdef int32_t tail, head
    cdef double rise
    for tail in range(2 * u + child.is_directed, 2 * u + 2):
        for head in range(2 * v, 2 * v + 2 - child.is_directed):
            rise = edge_cost(child, tail, head) + edge_cost(child, mate[head], mate[tail])
            rise -= edge_cost(child, tail, mate[tail]) + edge_cost(child, mate[head], head)
            if rise < least[0]:
                least[0], best[0], best[1] = rise, tail, head
            child.work += 8


cdef inline void _reverse(int32_t* items, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count // 2):
        items[k], items[count - 1 - k] = items[count - 1 - k], items[k]


cdef inline void _sort(int32_t* items, Py_ssize_t count) noexcept nogil:
    """Shell's sort, which is quick on the few items that are usual."""
    cdef Py_ssize_t j, k, gap = count
    cdef int32_t item
    while gap > 1:
        gap = gap // 4 | 1
        for k in range(gap, count):
            item, j = items[k], k
            while j >= gap and items[j - gap] > item:
                items[j], j = items[j - gap], j - gap
            items[j] = item
