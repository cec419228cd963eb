"""Conflict-driven search over bits: each dead end teaches a clause, and steers the branching.

Row 0 is the objective, tightened as better points are found. Stretches that take the objective's
cheap values first alternate with stretches that follow the conflicts alone.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from _opff.engine.arena cimport Arena
from _opff.exact.activity cimport Activity, bump, decay, insert, pop
from _opff.exact.assignment cimport FIRST_ROW, LITERALS, NO_CAUSE, USED, Assignment

cdef enum:
    UNSEEN, IN_CLAUSE, IMPLIED, NEEDED

cdef enum:
    RESTART_UNIT = 50  # Conflicts.
    SHORT_ROW = 64  # Longer rows are not worth explaining just to shorten a clause.
    MOST_GLUE = 63


@cython.final
cdef class Learner(Arena):
    cdef Assignment state
    cdef Activity activity
    cdef uint8_t* seen
    cdef int32_t* touched
    cdef int32_t* lesson
    cdef int32_t* reasons
    cdef int64_t* level_stamp
    cdef Py_ssize_t touches, n, next_cheap
    cdef int64_t restart_at, forget_at, forgettings, luby_u, luby_v
    cdef int64_t[MOST_GLUE + 1] by_glue  # Clauses learnt since some were last forgotten.
    cdef int64_t[2] spent  # Work in each kind of stretch.
    cdef int64_t stretch_start
    cdef bint greedy
    cdef double* x
    cdef readonly object point
    cdef readonly int64_t conflicts

    def __init__(self, formula, point):
        """`point` receives the first variables of each solution. None comes twice."""
        cdef Py_ssize_t v, e, count = formula.variables
        self.state, self.point, self.n = Assignment(formula), point, len(point)
        self.x = <double*> self.hold(point, "f8")
        self.activity = Activity(
            <double*> self.zeros(count, 8), <int32_t*> self.zeros(count + 1, 4),
            <int32_t*> self.zeros(count + 1, 4), count, 0, 1,
        )
        self.seen, self.touched = <uint8_t*> self.zeros(count, 1), <int32_t*> self.zeros(count, 4)
        self.lesson = <int32_t*> self.zeros(count, 4)
        self.reasons = <int32_t*> self.zeros(count, 4)
        self.level_stamp = <int64_t*> self.zeros(count + 1, 8)
        for v in range(count):
            self.state.phase[v] = 1
            self.activity.score[v] = 1e-3 * (v < self.n)
            insert(&self.activity, v)
        for e in range(self.state.row_start[1]):
            self.state.phase[self.state.row_literal[e] >> 1] = self.state.row_literal[e] & 1
        self.luby_u = self.luby_v = 1
        self.restart_at, self.forget_at, self.greedy = RESTART_UNIT, 2000, True

    @property
    def done(self):
        return self.state.refuted

    @property
    def work(self):
        return self.state.work

    def advance(self, int64_t work, int64_t allowance):
        """Search on, and return whether `point` holds a solution with row 0 within `allowance`."""
        cdef int64_t end = self.state.work + work
        cdef bint found = False
        with nogil:
            if allowance < self.state.allowance[0]:
                self._retreat(0)
                self.state.tighten(0, allowance)
            while not found and not self.state.refuted and self.state.work < end:
                if not self.state.propagate():
                    self._learn()
                elif self.conflicts >= self.restart_at:
                    self._restart()
                elif self.state.assigned < self.state.variables:
                    self.state.decide(self._choose())
                else:
                    found = self._take_solution()
        return found

    cdef int32_t _choose(self) noexcept nogil:
        cdef int32_t v
        while self.greedy and self.next_cheap < self.state.row_start[1]:
            self.next_cheap += 1
            if not self.state.value[self.state.row_literal[self.next_cheap - 1]]:
                return self.state.row_literal[self.next_cheap - 1]
        while True:
            v = pop(&self.activity)
            self.state.work += 40
            if not self.state.value[2 * v]:
                return 2 * v + self.state.phase[v]

    cdef void _retreat(self, Py_ssize_t depth) noexcept nogil:
        cdef Py_ssize_t e
        if depth < self.state.depth:
            for e in range(self.state.level_start[depth], self.state.assigned):
                insert(&self.activity, self.state.trail[e] >> 1)
            self.state.retreat(depth)
        self.next_cheap = 0

    cdef int _take_solution(self) except -1 nogil:
        """Copy the solution out, and forbid the decisions that led to it."""
        cdef Py_ssize_t j, depth = self.state.depth
        for j in range(self.n):
            self.x[j] = self.state.value[2 * j] > 0
        for j in range(depth):
            self.lesson[j] = self.state.trail[self.state.level_start[j]] ^ 1
        self._retreat(0)
        self.state.require(self.lesson, depth, 0)
        return 1

    cdef int _restart(self) except -1 nogil:
        """Start afresh, after numbers of conflicts that follow Luby's sequence."""
        self._retreat(0)
        if self.luby_u & -self.luby_u == self.luby_v:
            self.luby_u, self.luby_v = self.luby_u + 1, 1
        else:
            self.luby_v *= 2
        self.restart_at = self.conflicts + RESTART_UNIT * self.luby_v
        self.spent[self.greedy] += self.state.work - self.stretch_start
        self.stretch_start, self.greedy = self.state.work, self.spent[1] < self.spent[0]
        if self.conflicts >= self.forget_at:
            self._forget()
        return 0

    cdef int _forget(self) except -1 nogil:
        """Keep the clauses in use, and those of as little glue as the best tenth of the new."""
        cdef int64_t count = 0, total = 0
        cdef int glue, cut = 3
        for glue in range(MOST_GLUE + 1):
            total += self.by_glue[glue]
        for glue in range(MOST_GLUE + 1):
            count += self.by_glue[glue]
            self.by_glue[glue] = 0
            if 10 * count < total:
                cut = max(cut, glue + 1)
        self.forgettings += 1
        self.forget_at = self.conflicts + 2000 + 100 * self.forgettings
        return self.state.forget(cut)

    cdef int32_t _explain(self, int32_t cause, int32_t v) except -1 nogil:
        """Return a clause for why a row or clause forced variable v, or is broken (v = -1).

        A row's clause is stored past the end of the others, and lasts until the next is learnt.
        """
        if cause >= 0:
            return cause
        cdef Py_ssize_t e, count = 0, r = FIRST_ROW - cause
        cdef Py_ssize_t first = self.state.row_start[r], last = self.state.row_start[r + 1]
        cdef Py_ssize_t before = self.state.assigned if v < 0 else self.state.position[v]
        cdef int64_t room = self.state.allowance[r]
        cdef int32_t literal, u
        for e in range(first, last):  # First those that add nothing to the clause.
            literal, u = self.state.row_literal[e], self.state.row_literal[e] >> 1
            if u == v:
                room -= self.state.row_weight[e]
            elif self.state.value[literal] < 0 and self.state.position[u] < before:
                if self.state.level[u] == 0 or self.seen[u] == IN_CLAUSE:
                    room -= self.state.row_weight[e]
        for e in range(first, last):
            if room < 0:
                break
            literal, u = self.state.row_literal[e], self.state.row_literal[e] >> 1
            if self.state.value[literal] < 0 and self.state.position[u] < before:
                if self.state.level[u] and self.seen[u] != IN_CLAUSE:
                    room -= self.state.row_weight[e]
                    self.reasons[count] = literal
                    count += 1
        self.state.work += 6 * (last - first)
        return self.state.store(self.reasons, count, 0)

    cdef void _mark(self, int32_t v, uint8_t how) noexcept nogil:
        self.seen[v], self.touched[self.touches] = how, v
        self.touches += 1

    cdef Py_ssize_t _resolve(self) except -1 nogil:
        """Resolve the conflict back to one literal of the last level; return the length."""
        cdef Py_ssize_t k, count = 1, unresolved = 0, at = self.state.assigned
        cdef int32_t literal, clause, v = -1, cause = self.state.conflict
        while True:
            clause = self._explain(cause, v)
            self.state.clauses[clause + USED] = 1
            self.state.work += 30 + 10 * self.state.clauses[clause]
            for k in range(self.state.clauses[clause]):
                literal = self.state.clauses[clause + LITERALS + k]
                if not self.seen[literal >> 1] and self.state.level[literal >> 1]:
                    self._mark(literal >> 1, IN_CLAUSE)
                    bump(&self.activity, literal >> 1)
                    if self.state.level[literal >> 1] == self.state.depth:
                        unresolved += 1
                    else:
                        self.lesson[count] = literal
                        count += 1
            at -= 1
            while not self.seen[self.state.trail[at] >> 1]:
                at -= 1
            v, unresolved = self.state.trail[at] >> 1, unresolved - 1
            if unresolved == 0:
                self.lesson[0] = self.state.trail[at] ^ 1
                return count
            cause = self.state.cause[v]

    cdef int _implied(self, int32_t v, int depth) except -1 nogil:
        """Whether the clause's other literals force variable v."""
        cdef int32_t u, cause = self.state.cause[v]
        cdef Py_ssize_t k, r = FIRST_ROW - cause
        if cause == NO_CAUSE or depth > 24:
            return 0
        if self.level_stamp[self.state.level[v]] != 2 * self.conflicts:
            return 0
        if r >= 0 and self.state.row_start[r + 1] - self.state.row_start[r] > SHORT_ROW:
            return 0
        cdef int32_t clause = self._explain(cause, v)
        self.state.work += 30
        for k in range(self.state.clauses[clause]):
            u = self.state.clauses[clause + LITERALS + k] >> 1
            if u != v and self.state.level[u]:
                if not self.seen[u]:
                    self._mark(u, IMPLIED if self._implied(u, depth + 1) else NEEDED)
                if self.seen[u] == NEEDED:
                    return 0
        return 1

    cdef int _learn(self) except -1 nogil:
        if self.state.depth == 0:
            self.state.refuted = True
            return 0
        cdef Py_ssize_t k, level, back = 0, length = 1, filled = self.state.filled
        cdef int32_t clause = NO_CAUSE
        cdef int glue = 1
        self.conflicts += 1
        cdef Py_ssize_t count = self._resolve()
        for k in range(1, count):
            self.level_stamp[self.state.level[self.lesson[k] >> 1]] = 2 * self.conflicts
        for k in range(1, count):
            if not self._implied(self.lesson[k] >> 1, 0):
                self.lesson[length] = self.lesson[k]
                length += 1
        for k in range(1, length):
            level = self.state.level[self.lesson[k] >> 1]
            glue += self.level_stamp[level] == 2 * self.conflicts
            self.level_stamp[level] = 2 * self.conflicts + 1
            if level > back:  # The second watch is the literal that is taken back first.
                back, self.lesson[1], self.lesson[k] = level, self.lesson[k], self.lesson[1]
        for k in range(self.touches):
            self.seen[self.touched[k]] = UNSEEN
        self.touches, self.state.filled = 0, filled
        self._retreat(back)
        if length > 1:
            clause = self.state.store(self.lesson, length, glue)
            self.state.watch(clause)
            self.by_glue[min(glue, <int> MOST_GLUE)] += 1
        self.state.assign(self.lesson[0], clause)
        decay(&self.activity)
        return 0
