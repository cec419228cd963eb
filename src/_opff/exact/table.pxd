# The ranges of stretches of a program's table.

from libc cimport math
from libc.math cimport INFINITY

from _opff.engine.arena cimport Arena
from _opff.exact.ranges cimport FINITE, INFINITE, UNDEFINED, Range, least, most, span


cdef enum:
    STRETCH = 16  # The entries under one leaf of the tree.


cdef struct Table:
    double* entry
    Py_ssize_t size, leaves
    Range* tree  # Range i encloses ranges 2i and 2i + 1.
    bint is_whole


cdef inline Range _joined(Range a, Range b) noexcept nogil:
    return span(least(a.lo, b.lo), most(a.hi, b.hi), max(a.kind, b.kind))


cdef inline Range _scanned(Table* table, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef Range r = span(INFINITY, -INFINITY, FINITE)
    cdef Py_ssize_t i
    for i in range(first, end):
        r.lo, r.hi = least(table.entry[i], r.lo), most(table.entry[i], r.hi)
        if not math.isfinite(table.entry[i]):
            r.kind = max(r.kind, <int> (UNDEFINED if math.isnan(table.entry[i]) else INFINITE))
    return r


cdef inline Table indexed(Arena owner, entries):
    cdef Py_ssize_t i, size = len(entries)
    cdef Table table = Table(<double*> owner.hold(entries, "f8"), size, size // STRETCH, NULL, True)
    table.tree = <Range*> owner.zeros(2 * table.leaves, sizeof(Range))
    for i in range(table.leaves):
        table.tree[table.leaves + i] = _scanned(&table, i * STRETCH, (i + 1) * STRETCH)
    for i in range(table.leaves - 1, 0, -1):
        table.tree[i] = _joined(table.tree[2 * i], table.tree[2 * i + 1])
    for i in range(size):
        if math.floor(table.entry[i]) < table.entry[i]:
            table.is_whole = False
            break
    return table


cdef inline Range looked_up(Table* table, Range index, bint whole) noexcept nogil:
    """Enclose the entries at these indices, which need not be `whole`."""
    cdef double low = most(math.ceil(index.lo), 0)
    cdef double high = least(math.floor(index.hi), table.size - 1)
    if low > high:
        return span(INFINITY, -INFINITY, UNDEFINED)
    cdef Py_ssize_t first = <Py_ssize_t> low, end = <Py_ssize_t> high + 1
    cdef Py_ssize_t a = (first + STRETCH - 1) // STRETCH, b = end // STRETCH
    cdef Range r = _scanned(table, first, a * STRETCH if a < b else end)
    if a < b:
        r = _joined(r, _scanned(table, b * STRETCH, end))
    a, b = a + table.leaves, b + table.leaves
    while a < b:
        if a & 1:
            r = _joined(r, table.tree[a])
        if b & 1:
            r = _joined(r, table.tree[b - 1])
        a, b = (a + 1) >> 1, b >> 1
    if index.kind or low > index.lo or high < index.hi or not (whole or low == high):
        r.kind = UNDEFINED
    return r


cdef inline Range positions(Table* table, Range index, Range wanted) noexcept nogil:
    """Enclose the indices whose entries are wanted, which NaN is not."""
    cdef double low = most(math.ceil(index.lo), 0)
    cdef double high = least(math.floor(index.hi), table.size - 1)
    cdef double farthest = least(low + 4 * STRETCH, high + 1)
    while low < farthest and not wanted.lo <= table.entry[<Py_ssize_t> low] <= wanted.hi:
        low += 1
    farthest = most(high - 4 * STRETCH, low)
    while high > farthest and not wanted.lo <= table.entry[<Py_ssize_t> high] <= wanted.hi:
        high -= 1
    return span(low, high, FINITE)
