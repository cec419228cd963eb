# SplitMix64: one word of state, so a kernel can keep it in a register.

from libc.stdint cimport uint64_t


cdef inline uint64_t draw(uint64_t* state) noexcept nogil:
    """Return 64 random bits."""
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = state[0]
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline Py_ssize_t below(uint64_t* state, Py_ssize_t count) noexcept nogil:
    """Return an integer in [0, count), for count < 2**32."""
    return <Py_ssize_t> (((draw(state) >> 32) * <uint64_t> count) >> 32)


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """Return a number in [0, 1)."""
    return <long long> (draw(state) >> 11) * (1.0 / 9007199254740992.0)
