# Variables in a heap, by how much they took part in recent conflicts.

from libc.stdint cimport int32_t


cdef struct Activity:
    double* score
    int32_t* heap  # From index 1.
    int32_t* place  # In the heap; 0 for a variable that is not in it.
    Py_ssize_t variables, count
    double bump


cdef inline void _rise(Activity* a, int32_t v, Py_ssize_t at) noexcept nogil:
    while at > 1 and a.score[a.heap[at >> 1]] < a.score[v]:
        a.heap[at] = a.heap[at >> 1]
        a.place[a.heap[at]] = at
        at >>= 1
    a.heap[at], a.place[v] = v, at


cdef inline void insert(Activity* a, int32_t v) noexcept nogil:
    if not a.place[v]:
        a.count += 1
        _rise(a, v, a.count)


cdef inline void bump(Activity* a, int32_t v) noexcept nogil:
    a.score[v] += a.bump
    if a.place[v]:
        _rise(a, v, a.place[v])


cdef inline void decay(Activity* a) noexcept nogil:
    cdef Py_ssize_t v
    a.bump *= 1.05
    if a.bump > 1e100:
        a.bump *= 1e-100
        for v in range(a.variables):
            a.score[v] *= 1e-100


cdef inline int32_t pop(Activity* a) noexcept nogil:
    cdef int32_t top = a.heap[1], last = a.heap[a.count]
    cdef Py_ssize_t at = 1, child = 2
    a.count -= 1
    while child <= a.count:
        child += child < a.count and a.score[a.heap[child + 1]] > a.score[a.heap[child]]
        if a.score[a.heap[child]] <= a.score[last]:
            break
        a.heap[at] = a.heap[child]
        a.place[a.heap[at]] = at
        at, child = child, 2 * child
    a.heap[at], a.place[last] = last, at
    a.place[top] = 0
    return top
