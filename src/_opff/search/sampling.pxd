# Random descent from a sum to a variable that it depends on.

from libc.stdint cimport int64_t, uint64_t

from _opff.engine.layout cimport Bag, Layout
from _opff.engine.ops cimport LEAST
from _opff.rng cimport below, draw


cdef inline Py_ssize_t any_variable(
    Layout layout, uint64_t* rng, Py_ssize_t s, int64_t* work
) noexcept nogil:
    """Return a random variable under sum s, or -1 on meeting a constant."""
    cdef Py_ssize_t k, direct, nested
    while s > 0:
        direct = layout.members.start[s + 1] - layout.members.start[s]
        nested = layout.inner.start[s + 1] - layout.inner.start[s]
        work[0] += 8
        if not direct + nested:
            break
        k = below(rng, direct + nested)
        if k < direct:
            return layout.members.item[layout.members.start[s] + k].index
        s = any_argument(layout, rng, layout.inner.item[layout.inner.start[s] + k - direct].index)
    return -1


cdef inline Py_ssize_t any_argument(Layout layout, uint64_t* rng, Py_ssize_t k) noexcept nogil:
    """Return a random sum that node k reads, or -1."""
    if layout.op[k] < LEAST:
        return layout.left[k] if draw(rng) & 1 else layout.right[k]
    cdef const Bag* bag = &layout.bag[layout.right[k]]
    if bag.first == bag.end or draw(rng) & 7 == 0:
        return layout.left[k]
    cdef int64_t e = bag.first + below(rng, bag.end - bag.first)
    if layout.item_key[e] < 0 or (layout.item_term[e] >= 0 and draw(rng) & 1):
        return layout.item_term[e]
    return layout.item_key[e]
