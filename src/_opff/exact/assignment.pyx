"""A partial assignment of bits, with propagation through clauses and weighted rows.

Literal 2v says that variable v is 1, and literal 2v + 1 that it is 0.
"""

cimport cython
from libc.stdlib cimport free
from libc.string cimport memmove

from _opff.exact.buffers cimport reserve


cdef inline int push(Watches* watches, int32_t blocker, int32_t clause) except -1 nogil:
    reserve(<void**> &watches.at, &watches.room, watches.count + 1, sizeof(Watch))
    watches.at[watches.count] = Watch(blocker, clause)
    watches.count += 1
    return 0


@cython.final
@cython.no_gc_clear  # __dealloc__ reads `watches`, which the base class owns.
cdef class Assignment(Arena):
    def __init__(self, formula):
        cdef Py_ssize_t r, e, at, n = formula.variables
        self.rows = len(formula.allowance)
        self.watches = <Watches*> self.zeros(2 * n, sizeof(Watches))
        self.variables = n
        self.value, self.phase = <int8_t*> self.zeros(2 * n, 1), <int8_t*> self.zeros(n, 1)
        self.level, self.position = <int32_t*> self.zeros(n, 4), <int32_t*> self.zeros(n, 4)
        self.cause, self.trail = <int32_t*> self.zeros(n, 4), <int32_t*> self.zeros(n, 4)
        self.level_start = <int32_t*> self.zeros(n, 4)
        self.row_start = <int64_t*> self.hold(formula.row_start, "i8")
        self.row_literal = <int32_t*> self.hold(formula.row_literal, "i4")
        self.row_weight = <int64_t*> self.hold(formula.row_weight, "i8")
        self.allowance = <int64_t*> self.hold(formula.allowance.copy(), "i8")
        self.slack = <int64_t*> self.hold(formula.allowance.copy(), "i8")
        self.use_start = <int64_t*> self.zeros(2 * n + 2, 8)
        self.use_row = <int32_t*> self.zeros(self.row_start[self.rows], 4)
        self.use_weight = <int64_t*> self.zeros(self.row_start[self.rows], 8)
        for e in range(self.row_start[self.rows]):
            self.use_start[self.row_literal[e] + 2] += 1
        for e in range(2 * n):
            self.use_start[e + 2] += self.use_start[e + 1]
        for r in range(self.rows):
            for e in range(self.row_start[r], self.row_start[r + 1]):
                at = self.use_start[self.row_literal[e] + 1]
                self.use_row[at], self.use_weight[at] = r, self.row_weight[e]
                self.use_start[self.row_literal[e] + 1] += 1
            self.refuted |= not self._check_row(r)
        cdef int64_t* start = <int64_t*> self.hold(formula.clause_start, "i8")
        cdef int32_t* literals = <int32_t*> self.hold(formula.clause_literal.copy(), "i4")
        for r in range(len(formula.clause_start) - 1):
            self.require(literals + start[r], start[r + 1] - start[r], 0)

    def __dealloc__(self):
        cdef Py_ssize_t literal
        for literal in range(2 * self.variables):
            free(self.watches[literal].at)
        free(self.clauses)

    cdef void assign(self, int32_t literal, int32_t cause) noexcept nogil:
        cdef int32_t v = literal >> 1
        self.value[literal], self.value[literal ^ 1] = 1, -1
        self.level[v], self.position[v], self.cause[v] = self.depth, self.assigned, cause
        self.trail[self.assigned] = literal
        self.assigned += 1

    cdef void decide(self, int32_t literal) noexcept nogil:
        self.level_start[self.depth] = self.assigned
        self.depth += 1
        self.assign(literal, NO_CAUSE)

    cdef void retreat(self, Py_ssize_t depth) noexcept nogil:
        """Take back all but `depth` decisions, and remember each variable's last value."""
        cdef Py_ssize_t e
        cdef int32_t literal
        if depth >= self.depth:
            return
        while self.assigned > self.level_start[depth]:
            self.assigned -= 1
            literal = self.trail[self.assigned]
            self.value[literal] = self.value[literal ^ 1] = 0
            self.phase[literal >> 1] = literal & 1
            if self.assigned < self.propagated:
                for e in range(self.use_start[literal ^ 1], self.use_start[(literal ^ 1) + 1]):
                    self.slack[self.use_row[e]] += self.use_weight[e]
        self.depth, self.propagated = depth, self.assigned

    cdef int propagate(self) except -1 nogil:
        """Assign all that follows. Return 0, with `conflict` set, if something is broken."""
        cdef Py_ssize_t e, first, last
        cdef int32_t lost
        while self.propagated < self.assigned:
            lost = self.trail[self.propagated] ^ 1
            self.propagated += 1
            first, last = self.use_start[lost], self.use_start[lost + 1]
            self.work += 30 + 5 * (last - first + self.watches[lost].count)
            for e in range(first, last):
                self.slack[self.use_row[e]] -= self.use_weight[e]
            if not self._check_clauses(lost):
                return 0
            for e in range(first, last):
                if not self._check_row(self.use_row[e]):
                    return 0
        return 1

    cdef bint _check_row(self, Py_ssize_t r) noexcept nogil:
        cdef Py_ssize_t e = self.row_start[r], end = self.row_start[r + 1]
        cdef int64_t slack = self.slack[r]
        if slack < 0:
            self.conflict = FIRST_ROW - r
            return False
        while e < end and self.row_weight[e] > slack:
            if not self.value[self.row_literal[e]]:
                self.assign(self.row_literal[e], FIRST_ROW - r)
            e += 1
        self.work += 2 * (e - self.row_start[r])
        return True

    cdef int _check_clauses(self, int32_t lost) except -1 nogil:
        cdef Watch* at = self.watches[lost].at
        cdef Py_ssize_t i, k, length, stay = 0, count = self.watches[lost].count
        cdef int8_t* value = self.value
        cdef int32_t* literals
        cdef int32_t other
        cdef Watch watch
        for i in range(count):
            watch = at[stay] = at[i]
            stay += 1
            if value[watch.blocker] > 0:
                continue
            literals, length = self.clauses + watch.clause + LITERALS, self.clauses[watch.clause]
            other = at[stay - 1].blocker = literals[0] ^ literals[1] ^ lost
            if value[other] > 0:
                continue
            k = 2
            while k < length and value[literals[k]] < 0:
                k += 1
            self.work += 15 + k
            if k < length:
                literals[0], literals[1], literals[k] = other, literals[k], lost
                push(&self.watches[literals[1]], other, watch.clause)
                stay -= 1
            elif value[other] == 0:
                self.assign(other, watch.clause)
            else:
                memmove(at + stay, at + i + 1, (count - i - 1) * sizeof(Watch))
                self.watches[lost].count, self.conflict = stay + count - i - 1, watch.clause
                return 0
        self.watches[lost].count = stay
        return 1

    cdef int32_t store(self, int32_t* literals, Py_ssize_t count, int glue) except -1 nogil:
        """Copy a clause to the end of `clauses`, and return its place."""
        cdef Py_ssize_t place = self.filled
        self.filled += LITERALS + count
        reserve(<void**> &self.clauses, &self.clause_room, self.filled, 4)
        memmove(self.clauses + place + LITERALS, literals, count * 4)
        self.clauses[place], self.clauses[place + GLUE], self.clauses[place + USED] = count, glue, 0
        return place

    cdef int watch(self, int32_t clause) except -1 nogil:
        cdef int32_t* literals = self.clauses + clause + LITERALS
        push(&self.watches[literals[0]], literals[1], clause)
        return push(&self.watches[literals[1]], literals[0], clause)

    cdef int require(self, int32_t* literals, Py_ssize_t count, int glue) except -1 nogil:
        """Add a clause, with no decision made. The literals are overwritten."""
        cdef Py_ssize_t k, left = 0
        for k in range(count):
            if self.value[literals[k]] > 0:
                return 0
            literals[left] = literals[k]
            left += self.value[literals[k]] == 0
        if left == 0:
            self.refuted = True
        elif left == 1:
            self.assign(literals[0], NO_CAUSE)
        else:
            self.watch(self.store(literals, left, glue))
        return 0

    cdef void tighten(self, Py_ssize_t r, int64_t allowance) noexcept nogil:
        """Lower a row's allowance, with no decision made."""
        self.slack[r] -= self.allowance[r] - allowance
        self.allowance[r] = allowance
        self.refuted |= not self._check_row(r)

    cdef int forget(self, int glue) except -1 nogil:
        """Drop the clauses of this glue or more that have lain unused, with no decision made."""
        cdef Py_ssize_t literal, length, place = 0, end = self.filled
        cdef int32_t* clause
        for literal in range(2 * self.variables):
            self.watches[literal].count = 0
        self.filled = 0  # The kept clauses move down, so `clauses` does not grow.
        while place < end:
            clause, length = self.clauses + place, self.clauses[place]
            if clause[GLUE] < glue or clause[USED]:
                self.require(clause + LITERALS, length, clause[GLUE])
            place += LITERALS + length
        self.work += 3 * end
        return 0
