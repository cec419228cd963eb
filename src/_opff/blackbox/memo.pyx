"""A bounded cache of a function's values."""

cimport cython
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

cdef Py_ssize_t MEMO_WORDS = 1 << 23  # 64 MB: two million points of a scalar function.


@cython.final
cdef class Memo:
    """A hash table from a point's key to `width` values. When full it starts afresh."""

    def __cinit__(self, Py_ssize_t width):
        self.width = width
        self.resize(4)

    def __dealloc__(self):
        free(self.table)

    cdef uint64_t* slot(self, uint64_t key) noexcept nogil:
        """Return the key's slot, or the empty one where it belongs: the key, then its values."""
        cdef Py_ssize_t at = <Py_ssize_t> ((key * 0x9E3779B97F4A7C15ULL) >> 33) & (self.slots - 1)
        cdef uint64_t* slot = self.table + at * (self.width + 1)
        while slot[0] != key and slot[0] != 0:
            at = (at + 1) & (self.slots - 1)
            slot = self.table + at * (self.width + 1)
        return slot

    cdef const double* recall(self, uint64_t key) noexcept nogil:
        cdef uint64_t* slot = self.slot(key)
        return <const double*> (slot + 1) if slot[0] != 0 else NULL

    cdef int store(self, uint64_t key, const double* values) except -1 nogil:
        cdef Py_ssize_t words = self.slots * (self.width + 1)
        if 2 * self.used >= self.slots:
            if 2 * words <= MEMO_WORDS:
                self.resize(2 * self.slots)
            else:
                memset(self.table, 0, words * sizeof(uint64_t))
                self.used = 0
        cdef uint64_t* slot = self.slot(key)
        slot[0] = key
        memcpy(slot + 1, values, self.width * sizeof(double))
        self.used += 1
        return 0

    cdef int resize(self, Py_ssize_t slots) except -1 nogil:
        cdef Py_ssize_t at, words = self.width + 1, before = self.slots
        cdef uint64_t* old = self.table
        cdef uint64_t* new = <uint64_t*> calloc(slots * words, sizeof(uint64_t))
        if new == NULL:
            raise MemoryError()
        self.table, self.slots = new, slots
        for at in range(before):
            if old[at * words] != 0:
                memcpy(self.slot(old[at * words]), old + at * words, words * sizeof(uint64_t))
        free(old)
        return 0
