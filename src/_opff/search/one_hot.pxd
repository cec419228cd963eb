# The moves of the weighting search on a partition of the bits. A group of one bit flips, and a
# larger group keeps exactly one of its bits at 1.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from _opff.rng cimport below
from _opff.search.shortfall cimport Choice, Demand, Shortfall, consider, fresh_gain, pretend


cdef struct Groups:
    Py_ssize_t count
    const int64_t* start
    const int32_t* member
    const uint8_t* is_tangled  # Whether some row holds two bits of the group.
    int32_t* option  # Each bit's place in its group.
    int32_t* chosen  # Each group's option.


cdef inline int64_t width(const Groups* groups, int32_t g) noexcept nogil:
    return groups.start[g + 1] - groups.start[g]


cdef inline int32_t held(const Groups* groups, int32_t g) noexcept nogil:
    """Return the bit of a group that is at 1."""
    return groups.member[groups.start[g] + groups.chosen[g]]


cdef inline int32_t counterpart(const Groups* groups, int32_t g, int32_t other) noexcept nogil:
    """Return the bit of group g for the option that another group has chosen."""
    return groups.member[groups.start[g] + groups.chosen[other]]


cdef inline void keep_one(Groups* groups, Shortfall* s, int32_t g, uint64_t* rng) noexcept nogil:
    """Leave just the last of a group's ones, or set a random bit. The rows are not told."""
    cdef const int32_t* member = groups.member + groups.start[g]
    cdef int32_t k
    groups.chosen[g] = <int32_t> below(rng, width(groups, g))
    for k in range(width(groups, g)):
        if s.bit[member[k]].value:
            groups.chosen[g], s.bit[member[k]].value = k, 0
    s.bit[held(groups, g)].value = 1


cdef inline void review(
    const Groups* groups, Shortfall* s, int32_t g, Choice* choice, int32_t only, int64_t recent
) noexcept nogil:
    """Consider a group's moves, or `only` one, but for bits that moved after `recent`."""
    cdef int32_t j = groups.member[groups.start[g]], one = held(groups, g)
    cdef int64_t k, count = width(groups, g) if only < 0 else 1
    cdef double gain
    s.work += 12 + 2 * count
    if width(groups, g) == 1:
        consider(choice, j, s.bit[j].gain, s.bit[j].moved_at)
        return
    if groups.is_tangled[g]:
        pretend(s, one, -1)
    for k in range(count):
        j = groups.member[groups.start[g] + k] if only < 0 else only
        if j != one and s.bit[j].moved_at <= recent:
            gain = fresh_gain(s, j) if groups.is_tangled[g] else s.bit[j].gain
            consider(choice, j, gain + s.bit[one].gain, s.bit[j].moved_at)
    if groups.is_tangled[g]:
        pretend(s, one, 1)


cdef inline int32_t review_exchanges(
    const Groups* groups, Shortfall* s, const Demand* row, Choice* choice, Py_ssize_t partners,
    uint64_t* rng,
) noexcept nogil:
    """Draw a group that could help this row, and return it. Consider its exchanges of options with
    up to `partners` groups as wide. The choice's bit is the one that the partner would take.
    """
    cdef int32_t e, g = -1, other, mine, theirs, seen = 0
    cdef Py_ssize_t k, first = below(rng, groups.count)
    cdef double gain
    for e in range(row.first, row.end):
        mine = s.literal[e] >> 1
        if s.bit[mine].value == s.literal[e] & 1:
            seen += 1
            g = s.bit[mine].group if not below(rng, seen) else g
    s.work += 2 * (row.end - row.first)
    if g < 0 or width(groups, g) == 1:
        return g
    pretend(s, held(groups, g), -1)
    for k in range(min(partners, groups.count)):
        other = (first + k) % groups.count
        if width(groups, other) != width(groups, g) or groups.chosen[other] == groups.chosen[g]:
            continue
        mine, theirs = counterpart(groups, g, other), counterpart(groups, other, g)
        gain = s.bit[held(groups, g)].gain + fresh_gain(s, held(groups, other))
        pretend(s, held(groups, other), -1)
        gain += fresh_gain(s, mine)
        pretend(s, mine, 1)
        gain += fresh_gain(s, theirs)
        pretend(s, mine, -1)
        pretend(s, held(groups, other), 1)
        s.work += 30
        consider(choice, theirs, gain, s.bit[theirs].moved_at)
    pretend(s, held(groups, g), 1)
    return g
