# The weighted shortfall of rows that each demand sum(size * literal) >= need, and what a flip of
# each bit would take off it. Literal 2j is x[j], and literal 2j + 1 is 1 - x[j].
#
# All sums of a row's sizes and need must be exact in a double. A lack that rounding took across
# zero would put the lists of broken rows out of step.

from libc.stdint cimport int32_t, int64_t, uint8_t


cdef struct Demand:
    double lack  # The need less the supply. The row is broken while this is positive.
    double weight
    int32_t first, end  # Its entries.
    int32_t holders  # In a clause, the xor of the variables whose literals are true.
    float reach  # No less than its largest size; 0 for a clause, whose sizes and need are 1.


cdef struct Terms:  # What is seldom read of a row.
    double fine  # What the objective pays while it is broken,
    double rate  # and for each unit that it lacks.
    double base  # The weight is base * (1 + pace * raises).
    int32_t raises
    int32_t place  # In its list of broken rows.


cdef struct Bit:
    double gain
    double thrift  # One over the size of its price in the budget.
    int64_t moved_at
    int32_t group
    uint8_t value


cdef struct Choice:  # The best move so far.
    int32_t bit
    double merit
    int64_t moved_at


cdef enum:  # The states of a group.
    IDLE, LISTED, STIRRED  # Only a stirred group can have come by a move that gains.


cdef struct Shortfall:
    Demand* row
    Terms* terms
    Bit* bit
    int32_t* literal  # By row.
    double* size
    int64_t* use_start  # By literal.
    int32_t* use_row
    double* use_size
    int32_t hards  # The rows from this one on are soft.
    int32_t* broken[2]  # Hard, then soft.
    Py_ssize_t brokens[2]
    double fines  # What the soft rows add to the objective.
    uint8_t* state  # By group.
    int32_t* listed
    Py_ssize_t listeds
    int64_t work


cdef inline void consider(Choice* choice, int32_t j, double merit, int64_t moved) noexcept nogil:
    """Of two bits with equal merit, prefer the one that has stood longer."""
    if merit > choice.merit or (merit == choice.merit and moved < choice.moved_at):
        choice.bit, choice.merit, choice.moved_at = j, merit, moved


cdef inline double positive(double a) noexcept nogil:
    return a if a > 0 else 0


cdef inline double relief(double lack, double size, bint is_true) noexcept nogil:
    """Return what flipping a literal takes off its row's shortfall."""
    return positive(lack) - positive(lack + size if is_true else lack - size)


cdef inline void stir(Shortfall* s, int32_t group) noexcept nogil:
    if s.state[group] != STIRRED:
        if s.state[group] == IDLE:
            s.listed[s.listeds] = group
            s.listeds += 1
        s.state[group] = STIRRED


cdef inline void credit(Shortfall* s, int32_t j, double amount) noexcept nogil:
    s.bit[j].gain += amount
    if amount > 0:
        stir(s, s.bit[j].group)


cdef inline void add_weight(Shortfall* s, int32_t i, double amount) noexcept nogil:
    cdef Demand* row = &s.row[i]
    cdef int32_t e, j
    row.weight += amount
    s.work += 6
    if row.reach == 0 and row.lack == 0:
        credit(s, row.holders, -amount)
    elif row.lack > -row.reach:
        for e in range(row.first, row.end):
            j = s.literal[e] >> 1
            credit(s, j, amount * relief(row.lack, s.size[e], s.bit[j].value ^ (s.literal[e] & 1)))
        s.work += 2 * (row.end - row.first)


cdef inline void book(Shortfall* s, int32_t i, double old, double new) noexcept nogil:
    """Keep the fines and the lists of broken rows, as a row's lack goes from old to new."""
    cdef Terms* terms = &s.terms[i]
    cdef bint is_soft = i >= s.hards
    cdef int32_t* broken = s.broken[is_soft]
    s.fines += terms.rate * (positive(new) - positive(old))
    s.work += 12
    if new > 0 >= old:
        s.fines += terms.fine
        terms.place, broken[s.brokens[is_soft]] = <int32_t> s.brokens[is_soft], i
        s.brokens[is_soft] += 1
    elif old > 0 >= new:
        s.fines -= terms.fine
        s.brokens[is_soft] -= 1
        broken[terms.place] = broken[s.brokens[is_soft]]
        s.terms[broken[terms.place]].place = terms.place


cdef inline void supply(Shortfall* s, int32_t j, int32_t literal, double sign) noexcept nogil:
    """Tell the rows of a literal of bit j that it has become true (sign 1) or false (-1)."""
    cdef int64_t u
    cdef int32_t i, e, k
    cdef Demand* row
    cdef double old, new, amount
    cdef bint is_true
    for u in range(s.use_start[literal], s.use_start[literal + 1]):
        i = s.use_row[u]
        row = &s.row[i]
        old = row.lack
        if row.reach == 0:
            new = row.lack = old - sign
            row.holders ^= j
            if old + new == -1:
                credit(s, row.holders ^ j if sign > 0 else row.holders, sign * row.weight)
            elif old + new == 1:
                amount = -sign * row.weight
                for e in range(row.first, row.end):
                    credit(s, s.literal[e] >> 1, amount)
                s.work += row.end - row.first
                book(s, i, old, new)
            continue
        new = row.lack = old - sign * s.use_size[u]
        if max(old, new) > -row.reach and min(old, new) < row.reach:
            for e in range(row.first, row.end):
                k = s.literal[e] >> 1
                is_true = s.bit[k].value ^ (s.literal[e] & 1)
                amount = relief(new, s.size[e], is_true) - relief(old, s.size[e], is_true)
                credit(s, k, row.weight * amount)
            s.work += 3 * (row.end - row.first)
        if max(old, new) > 0:
            book(s, i, old, new)
    s.work += 4 * (s.use_start[literal + 1] - s.use_start[literal])


cdef inline void flip(Shortfall* s, int32_t j) noexcept nogil:
    cdef double gain = s.bit[j].gain
    cdef int32_t made_true = 2 * j + s.bit[j].value
    s.bit[j].value ^= 1
    supply(s, j, made_true, 1)
    supply(s, j, made_true ^ 1, -1)
    s.bit[j].gain = -gain
    s.work += 20


cdef inline void pretend(Shortfall* s, int32_t j, double step) noexcept nogil:
    """Change the lacks, and nothing else, as a step of x[j] would."""
    cdef int64_t u
    for u in range(s.use_start[2 * j], s.use_start[2 * j + 2]):
        s.row[s.use_row[u]].lack -= s.use_size[u] * (step if u < s.use_start[2 * j + 1] else -step)
    s.work += 2 * (s.use_start[2 * j + 2] - s.use_start[2 * j])


cdef inline double fresh_gain(Shortfall* s, int32_t j) noexcept nogil:
    """Return the gain of a flip from the lacks alone."""
    cdef int64_t u
    cdef double gain = 0
    cdef const Demand* row
    for u in range(s.use_start[2 * j], s.use_start[2 * j + 2]):
        row = &s.row[s.use_row[u]]
        gain += row.weight * relief(
            row.lack, s.use_size[u], s.bit[j].value ^ (u >= s.use_start[2 * j + 1])
        )
    s.work += 3 * (s.use_start[2 * j + 2] - s.use_start[2 * j])
    return gain


cdef inline void index_uses(Shortfall* s, const double* need, Py_ssize_t n, Py_ssize_t m) noexcept:
    """List the rows of each literal, and find each row's reach. Both start as zeros."""
    cdef Py_ssize_t i, e
    cdef double smallest, largest
    for i in range(m):
        smallest = largest = need[i]
        for e in range(s.row[i].first, s.row[i].end):
            s.use_start[s.literal[e]] += 1
            smallest, largest = min(smallest, s.size[e]), max(largest, s.size[e])
        if not smallest == largest == 1:
            for e in range(s.row[i].first, s.row[i].end):
                s.row[i].reach = max(s.row[i].reach, <float> (1.000001 * s.size[e]))
    for i in range(2 * n):
        s.use_start[i + 1] += s.use_start[i]
    for i in reversed(range(m)):
        for e in range(s.row[i].first, s.row[i].end):
            s.use_start[s.literal[e]] -= 1
            s.use_row[s.use_start[s.literal[e]]] = <int32_t> i
            s.use_size[s.use_start[s.literal[e]]] = s.size[e]


cdef inline void restart(
    Shortfall* s, const double* need, Py_ssize_t n, Py_ssize_t m
) noexcept nogil:
    """Work out all lacks and gains from the values of the bits, at the base weights."""
    cdef int32_t i, e, j
    s.brokens[0], s.brokens[1], s.fines = 0, 0, 0
    for i in range(m):
        s.row[i].lack, s.row[i].holders = need[i], 0
        s.row[i].weight, s.terms[i].raises = s.terms[i].base, 0
        for e in range(s.row[i].first, s.row[i].end):
            if s.bit[s.literal[e] >> 1].value ^ (s.literal[e] & 1):
                s.row[i].lack -= s.size[e]
                s.row[i].holders ^= s.literal[e] >> 1
        book(s, i, 0, s.row[i].lack)
    for j in range(n):
        s.bit[j].gain = fresh_gain(s, j)
    s.work += 20 * (m + n)
