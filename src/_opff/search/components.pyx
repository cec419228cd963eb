"""Connected components, by union and find."""

from libc.stdint cimport int32_t

import numpy as np

from _opff.engine.arena cimport Arena


def components(Py_ssize_t n, one, other):
    """Label n vertices 0, 1, ... by their component in the graph of edges (one[e], other[e])."""
    cdef Arena scratch = Arena()
    labels = np.arange(n, dtype=np.int32)
    cdef int32_t* parent = <int32_t*> scratch.hold(labels, np.int32)
    cdef const int32_t* ones = <int32_t*> scratch.hold(one, np.int32)
    cdef const int32_t* others = <int32_t*> scratch.hold(other, np.int32)
    cdef Py_ssize_t e, edges = len(one)
    cdef int32_t a, b, count = 0
    with nogil:
        for e in range(edges):
            a, b = _root(parent, ones[e]), _root(parent, others[e])
            parent[max(a, b)] = min(a, b)
        for e in range(n):  # A parent comes before its children, so it has its label already.
            if parent[e] == e:
                parent[e] = count
                count += 1
            else:
                parent[e] = parent[parent[e]]
    return labels


cdef inline int32_t _root(int32_t* parent, int32_t j) noexcept nogil:
    while parent[j] != j:
        parent[j] = parent[parent[j]]
        j = parent[j]
    return j
