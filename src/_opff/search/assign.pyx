"""Shifts and exchanges, for 0-1 problems made of one-hot rows."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

import numpy as np

from _opff.engine.evaluator cimport Totals
from _opff.engine.pairs cimport pair_at
from _opff.rng cimport below
from _opff.search.walker cimport Walker, allowance, refuse, rise

cdef enum:
    NONE = -1  # The choice of a group that picks none of its variables.


@cython.final
cdef class AssignWalker(Walker):
    """Each group picks one of its options. A shift changes one group's pick; an exchange makes
    two groups trade the labels of theirs. Both cost O(1) on a quadratic objective.

    `groups` is an opff._methods.auto.groups.Groups.
    """

    cdef Py_ssize_t groups, options, labels, cursor, partner
    cdef int64_t* first
    cdef int32_t* option
    cdef int32_t* owner  # Of an option: its group.
    cdef int32_t* group_of  # Of a variable.
    cdef int32_t* label  # Of a variable, or -1.
    cdef int32_t* cell  # Of a group and a label: the variable, or -1.
    cdef int32_t* quota  # Of a label: how many groups must pick it, if all labels have one.
    cdef int32_t* left
    cdef int32_t* order
    cdef int32_t* pick
    cdef bint is_entangled  # Some product joins two variables of one group or of one label.

    def __init__(self, layout, weights, seed, keep, groups):
        super().__init__(layout, weights, seed, keep)
        self.groups, self.options = len(groups.start) - 1, len(groups.option)
        self.first = <int64_t*> self.hold(groups.start, np.int64)
        self.option = <int32_t*> self.hold(groups.option, np.int32)
        owner = np.repeat(np.arange(self.groups), np.diff(groups.start))
        self.owner = <int32_t*> self.hold(owner, np.int32)
        group_of = np.empty(layout.n + 1, np.int32)  # The last entry takes NONE.
        group_of[groups.option] = owner
        self.group_of = <int32_t*> self.hold(group_of, np.int32)
        self.label = <int32_t*> self.hold(np.append(-1, groups.label), np.int32) + 1  # For NONE.
        self.labels = groups.cell.shape[1]
        self.cell = <int32_t*> self.hold(groups.cell, np.int32)
        if groups.quota is not None:
            self.quota = <int32_t*> self.hold(groups.quota, np.int32)
        self.left = <int32_t*> self.zeros(self.labels, sizeof(int32_t))
        self.order = <int32_t*> self.hold(np.arange(self.groups), np.int32)
        self.pick = <int32_t*> self.zeros(self.groups, sizeof(int32_t))
        self.is_entangled = groups.is_entangled

    cdef void arrange(self, double* x) noexcept nogil:
        cdef Py_ssize_t g, k, ones, label
        cdef int64_t e
        cdef int32_t j, pick
        if self.quota:
            memcpy(self.left, self.quota, self.labels * sizeof(int32_t))
        for g in range(self.groups):
            k = below(&self.rng, g + 1)
            self.order[g], self.order[k] = self.order[k], self.order[g]
        for k in range(self.groups):  # Keep one of each group's ones, while its label has room.
            g, ones = self.order[k], 0
            pick = self.option[self.first[g]]  # NONE comes first where it is allowed.
            if pick != NONE:
                e = self.first[g] + below(&self.rng, self.first[g + 1] - self.first[g])
                pick = NONE if self.quota else self.option[e]
            for e in range(self.first[g], self.first[g + 1]):
                j = self.option[e]
                if j != NONE and x[j] != 0:
                    x[j] = 0
                    if not self.quota or self.left[self.label[j]]:
                        ones += 1
                        if not below(&self.rng, ones):
                            pick = j
            self.pick[g] = pick
            if self.quota and pick != NONE:
                self.left[self.label[pick]] -= 1
        label = 0
        for k in range(self.groups):
            g = self.order[k]
            if self.quota and self.pick[g] == NONE:
                while not self.left[label]:
                    label += 1
                self.left[label] -= 1
                self.pick[g] = self.cell[g * self.labels + label]
            if self.pick[g] != NONE:
                x[self.pick[g]] = 1

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t _turn, g
        cdef int64_t e
        self.tried += 64
        if not self.quota:
            for _turn in range(128):
                self.cursor = self.cursor + 1 if self.cursor + 1 < self.options else 0
                g = self.owner[self.cursor]  # A fixed order of options would favour the last.
                if self.state.brokens and self.best_violation > 0 and _turn & 1:
                    g = self._culprit(g)
                e = self.first[g] + below(&self.rng, self.first[g + 1] - self.first[g])
                self._shift(g, self.option[e])
            self.state.work += 128 * 7
        if self.labels:
            for _turn in range(128):
                self.partner = g = self.partner + 1 if self.partner + 1 < self.groups else 0
                self._exchange(g, below(&self.rng, self.groups))
            self.state.work += 128 * 10

    cdef inline Py_ssize_t _culprit(self, Py_ssize_t fallback) noexcept nogil:
        """Return a group that has a variable in a broken row."""
        cdef Py_ssize_t row = self.state.broken[below(&self.rng, self.state.brokens)]
        cdef int64_t first = self.layout.members.start[row]
        cdef Py_ssize_t count = self.layout.members.start[row + 1] - first
        if not count:
            return fallback
        return self.group_of[self.layout.members.item[first + below(&self.rng, count)].index]

    cdef inline void _shift(self, Py_ssize_t g, int32_t new) noexcept nogil:
        cdef int32_t old = self.pick[g]
        if new == old:
            return
        cdef const double* slope = self.state.slope
        cdef double change = (slope[new] if new != NONE else 0) - (slope[old] if old != NONE else 0)
        if self.is_entangled and new != NONE and old != NONE:
            change -= pair_at(self.state.pairs, old, new)
        if self._attempt(change, old, new, NONE, NONE):
            self.pick[g] = new

    cdef inline void _exchange(self, Py_ssize_t g, Py_ssize_t h) noexcept nogil:
        cdef int32_t a = self.pick[g], b = self.pick[h]
        if self.label[a] == self.label[b] or (self.label[a] | self.label[b]) < 0:
            return
        cdef int32_t c = self.cell[g * self.labels + self.label[b]]
        cdef int32_t d = self.cell[h * self.labels + self.label[a]]
        if (c | d) < 0:
            return
        cdef const double* slope = self.state.slope
        cdef double change = slope[c] + slope[d] - slope[a] - slope[b]
        if self.state.pairs.count:
            change += pair_at(self.state.pairs, a, b) + pair_at(self.state.pairs, c, d)
        if self.is_entangled:
            change -= pair_at(self.state.pairs, a, c) + pair_at(self.state.pairs, a, d)
            change -= pair_at(self.state.pairs, b, c) + pair_at(self.state.pairs, b, d)
        if self._attempt(change, a, c, b, d):
            self.pick[g], self.pick[h] = c, d

    cdef inline bint _attempt(
        self, double change, int32_t off, int32_t on, int32_t off_too, int32_t on_too
    ) noexcept nogil:
        """Make the move if it passes. `change` is its effect on the quadratic part."""
        cdef double allowed = allowance(self)
        if self.layout.is_quadratic and change - self.state.now.penalty > allowed:
            if self.state.now.objective >= self.floor:  # Mending every row would not save it.
                refuse(self, change)
                return False
        cdef int32_t flips[4]
        flips[0], flips[1], flips[2], flips[3] = off, on, off_too, on_too
        if off == NONE:
            return self._judge(change, allowed, flips + 1, 1)
        return self._judge(change, allowed, flips, 1 + (on != NONE) + 2 * (off_too != NONE))

    cdef bint _judge(
        self, double change, double allowed, const int32_t* flips, Py_ssize_t count
    ) noexcept nogil:
        cdef Totals before = self.state.now, after = before
        cdef Py_ssize_t k
        if self.layout.is_quadratic:
            after.objective += change
            after.penalty += self.state.penalty_change(flips, count)
            change = rise(self, &before, &after)
        if change <= allowed or not self.layout.is_quadratic:
            for k in range(count):
                self.state.stage(flips[k], 1 - 2 * self.state.x[flips[k]])
            self.state.propagate()
            change = rise(self, &before, &self.state.now)
        if change > allowed:
            refuse(self, change)
            self.state.rollback(0)
            return False
        self.accept()
        return True
