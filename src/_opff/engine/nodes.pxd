# The evaluator's values of nodes, and of the items in their lists.

from libc.math cimport INFINITY, NAN
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from _opff.engine.evaluator cimport Evaluator, Sum, add_term, full_value
from _opff.engine.layout cimport Bag, Link, Lists, find_bin
from _opff.engine.ops cimport LEAST, LOOKUP, apply_op, look_up


cdef inline double least_of(const double* values, Py_ssize_t count) noexcept nogil:
    cdef double least = INFINITY
    cdef Py_ssize_t e
    for e in range(count):
        if not values[e] >= least:
            if values[e] != values[e]:
                return NAN
            least = values[e]
    return least


cdef inline double node_value(Evaluator state, Py_ssize_t k) noexcept nogil:
    cdef int op = state.layout.op[k]
    cdef int32_t left = state.layout.left[k], right = state.layout.right[k]
    cdef const Bag* bag
    cdef Py_ssize_t place
    if op < LOOKUP:
        return apply_op(op, full_value(&state.sum[left]), full_value(&state.sum[right]))
    if op == LOOKUP:
        return look_up(state.layout.table, state.layout.entries, full_value(&state.sum[left]))
    bag = &state.layout.bag[right]
    if op == LEAST:
        state.work += (bag.end - bag.first) >> 1
        return least_of(state.worth + bag.first, bag.end - bag.first)
    place = find_bin(state.layout, bag, full_value(&state.sum[left]))
    return full_value(&state.sum[state.layout.sums + bag.first_bin + place]) if place >= 0 else 0


cdef inline double item_worth(
    Evaluator state, const Bag* bag, int64_t e, double* bin
) noexcept nogil:
    """Return the worth of item e, infinite if a minimum ignores it; and give its bin."""
    cdef int32_t s = state.layout.item_key[e], term = state.layout.item_term[e]
    cdef double key = full_value(&state.sum[s]) if s >= 0 else 1
    cdef double worth = state.layout.item_weight[e]
    cdef Py_ssize_t place
    if term >= 0:
        worth *= full_value(&state.sum[term])
    if state.layout.op[bag.reader] == LEAST:
        bin[0] = 0
        return worth if key != 0 else INFINITY
    place = find_bin(state.layout, bag, key)
    bin[0] = state.layout.sums + bag.first_bin + place if place >= 0 else 0
    return worth


cdef inline void feed_items(Evaluator state, Py_ssize_t feeder) noexcept nogil:
    """Update the items that read one sum. A minimum is recomputed only if it may change."""
    cdef int64_t f, e, r
    cdef int32_t owner, k
    cdef double old, new, bin
    cdef Lists minima = state.layout.minima
    for f in range(state.layout.fed.start[feeder], state.layout.fed.start[feeder + 1]):
        e, owner = state.layout.fed.item[f].index, state.layout.fed.item[f].extra
        old, new = state.worth[e], item_worth(state, &state.layout.bag[owner], e, &bin)
        state.work += 12
        if bin != state.bin[e]:
            if state.bin[e]:
                state._exchange(<Py_ssize_t> state.bin[e], old, 0)
            if bin:
                state._exchange(<Py_ssize_t> bin, 0, new)
            state._set(&state.bin[e], bin)
        elif bin and new != old:
            state._exchange(<Py_ssize_t> bin, old, new)
        if new != old:
            state._set(&state.worth[e], new)
            for r in range(minima.start[owner], minima.start[owner + 1]):
                k = minima.item[r].index
                if not (new >= state.node[k] and old > state.node[k]):
                    state._wake(k)


cdef inline void refresh_nodes(Evaluator state) noexcept nogil:
    cdef Py_ssize_t k
    cdef int64_t e
    cdef const Link* use
    for k in range(state.layout.nodes):
        if state.layout.op[k] >= LEAST and state.layout.bag[state.layout.right[k]].reader == k:
            fill_list(state, &state.layout.bag[state.layout.right[k]])
        state.node[k] = node_value(state, k)
        for e in range(state.layout.uses.start[k], state.layout.uses.start[k + 1]):
            use = &state.layout.uses.item[e]
            add_term(&state.sum[use.index], use.weight * state.node[k])
    state.work += 10 * state.layout.nodes + 4 * state.layout.items


cdef inline void fill_list(Evaluator state, const Bag* bag) noexcept nogil:
    cdef int64_t e
    memset(state.sum + state.layout.sums + bag.first_bin, 0, bag.bins * sizeof(Sum))
    for e in range(bag.first, bag.end):
        state.worth[e] = item_worth(state, bag, e, &state.bin[e])
        if state.bin[e]:
            add_term(&state.sum[<Py_ssize_t> state.bin[e]], state.worth[e])
