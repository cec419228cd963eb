"""Opens, closes and swaps sites, where each client pays for the cheapest open one."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np

from _opff.engine.pairs cimport pair_at
from _opff.rng cimport below
from _opff.search.walker cimport Walker, allowance, refuse

_RECORD = np.dtype("f8, i4, i4")


cdef struct Choice:  # A site that can serve a client.
    double cost
    int32_t site  # Site n stands for going without.
    int32_t rank  # Among the client's choices, the cheapest first.


cdef struct Offer:
    double cost
    int32_t client
    int32_t rank


cdef struct Client:
    Choice best
    Choice second


@cython.final
cdef class SiteWalker(Walker):
    """One pass over a closed site's clients prices its swap with every open one (Whitaker).

    `service` is an opff._methods.auto.sites.Service; the layout holds the rest of the problem.
    """

    cdef Py_ssize_t clients, opens, cursor, least, most
    cdef int64_t* first_offer  # A site's offers, and a client's choices, ascend in rank.
    cdef Offer* offer
    cdef int64_t* first_choice
    cdef Choice* choice
    cdef double* without
    cdef uint8_t* is_needy  # Going without is not allowed, and only looks dear.
    cdef Client* client
    cdef double* loss  # Of an open site: what its clients would lose if it closed,
    cdef double* relief  # and how much of that the site on trial would spare them.
    cdef int32_t* open
    cdef int32_t horizon  # The highest rank of any client's second best.

    def __init__(self, layout, weights, seed, keep, service):
        super().__init__(layout, weights, seed, keep)
        client, site, cost, without, is_needy, self.least, self.most, _ = service
        n, self.clients = layout.n, len(without)
        small = np.uint16 if max(n, self.clients) < 2**16 else np.int32  # Sorted by counting.
        order = np.argsort(cost)
        order = order[np.argsort(client[order].astype(small), kind="stable")]
        client, site, cost = client[order], site[order], cost[order]
        first = client.searchsorted(range(self.clients + 1))
        rank = (np.arange(len(client)) - first[client]).astype(small)
        self.first_choice = <int64_t*> self.hold(first, np.int64)
        self.choice = <Choice*> self.hold(np.rec.fromarrays([cost, site, rank], _RECORD), _RECORD)
        order = np.lexsort((rank, site.astype(small)))
        self.first_offer = <int64_t*> self.hold(site[order].searchsorted(range(n + 1)), np.int64)
        offers = np.rec.fromarrays([cost, client, rank], _RECORD)[order]
        self.offer = <Offer*> self.hold(offers, _RECORD)
        self.without = <double*> self.hold(without, np.float64)
        self.is_needy = <uint8_t*> self.hold(is_needy, np.uint8)
        self.client = <Client*> self.zeros(self.clients, sizeof(Client))
        self.loss = <double*> self.zeros(n + 1, sizeof(double))
        self.relief = <double*> self.zeros(n + 1, sizeof(double))
        self.open = <int32_t*> self.zeros(n, sizeof(int32_t))

    cdef void arrange(self, double* x) noexcept nogil:
        cdef Py_ssize_t j, c
        self.opens = 0
        for j in range(self.layout.n):
            self.open[self.opens] = <int32_t> j
            self.opens += x[j] != 0
        while not self.least <= self.opens <= self.most:
            if self.opens > self.most:
                j = below(&self.rng, self.opens)
                self.opens -= 1
                x[self.open[j]], self.open[j] = 0, self.open[self.opens]
            else:
                j = below(&self.rng, self.layout.n)
                self.open[self.opens] = <int32_t> j
                self.opens += x[j] == 0
                x[j] = 1
        for c in range(self.clients):
            self._choose(c, x)
        self._recount()

    cdef void _choose(self, Py_ssize_t c, const double* x) noexcept nogil:
        """Find a client's two best open sites."""
        cdef Client* client = &self.client[c]
        cdef int64_t e = self.first_choice[c], end = self.first_choice[c + 1]
        cdef Py_ssize_t found = 0
        client.best = client.second = Choice(self.without[c], self.layout.n, end - e)
        while e < end and found < 2:
            if x[self.choice[e].site] != 0:
                if found:
                    client.second = self.choice[e]
                else:
                    client.best = self.choice[e]
                found += 1
            e += 1
        self.state.work += 15 + 2 * (e - self.first_choice[c])

    cdef void _recount(self) noexcept nogil:
        """Add up the clients afresh, so that no rounding builds up."""
        cdef Py_ssize_t c, unserved = 0
        cdef double total = 0
        cdef int32_t horizon = 0
        cdef const Client* client
        for c in range(self.opens):
            self.loss[self.open[c]] = 0
        for c in range(self.clients):
            client = &self.client[c]
            self.loss[client.best.site] += client.second.cost - client.best.cost
            horizon = max(horizon, client.second.rank)
            if client.best.site == self.layout.n and self.is_needy[c]:
                unserved += 1
            else:
                total += client.best.cost
        self.horizon = horizon
        self.state.keep_outside(total, unserved)
        self.state.work += 4 * self.clients

    cdef void step(self) noexcept nogil:
        cdef int64_t end = self.state.work + 3000
        while self.state.work < end:
            self.cursor = self.cursor + 1 if self.cursor + 1 < self.layout.n else 0
            self.tried += 1
            self._attempt(<int32_t> self.cursor)

    cdef void _attempt(self, int32_t j) noexcept nogil:
        """Flip j, or swap it for an open site: whichever passes the test most clearly."""
        cdef const double* slope = self.state.slope
        cdef bint opening = self.state.x[j] == 0
        cdef double change = slope[j] - self._saving(j) if opening else self.loss[j] - slope[j]
        cdef double allowed = allowance(self), swap
        cdef int32_t flips[2]
        flips[0] = j
        cdef bint can_flip = self.opens < self.most if opening else self.opens > self.least
        cdef double least = self._rise(change, flips, 1) if can_flip else INFINITY
        cdef Py_ssize_t k, partner = -1
        for k in range(self.opens * opening):
            flips[1] = self.open[k]
            swap = change + self.loss[flips[1]] - self.relief[flips[1]] - slope[flips[1]]
            self.relief[flips[1]] = 0
            if self.state.pairs.count:
                swap -= pair_at(self.state.pairs, j, flips[1])
            if swap - self.state.now.penalty < least:
                swap = self._rise(swap, flips, 2)
                if swap < least:
                    least, partner = swap, k
        self.state.work += 30 + 3 * self.opens * opening
        if least > allowed:
            refuse(self, least)
            return
        self._flip(j)
        if partner >= 0:
            self._flip(self.open[partner])
        self._recount()
        self.accept()

    cdef inline double _rise(self, double change, const int32_t* flips, int count) noexcept nogil:
        return change + self.state.penalty_change(flips, count)

    cdef double _saving(self, int32_t j) noexcept nogil:
        """Return what opening j would save its clients, and fill in `relief`."""
        cdef int64_t e = self.first_offer[j]
        cdef double cost, saving = 0
        cdef const Client* client
        while e < self.first_offer[j + 1] and self.offer[e].rank < self.horizon:
            cost, client = self.offer[e].cost, &self.client[self.offer[e].client]
            if cost < client.second.cost:
                saving += max(client.best.cost - cost, 0)
                self.relief[client.best.site] += client.second.cost - max(cost, client.best.cost)
            e += 1
        self.state.work += 7 * (e - self.first_offer[j])
        return saving

    cdef void _flip(self, int32_t j) noexcept nogil:
        cdef bint opening = self.state.x[j] == 0
        cdef Py_ssize_t k = 0
        cdef int64_t e
        cdef Choice choice
        cdef Client* client
        self.state.stage(j, 1 if opening else -1)
        if opening:
            self.open[self.opens] = j
        while self.open[k] != j:
            k += 1
        self.opens += 1 if opening else -1
        if not opening:
            self.open[k] = self.open[self.opens]
        for e in range(self.first_offer[j], self.first_offer[j + 1]):
            choice = Choice(self.offer[e].cost, j, self.offer[e].rank)
            client = &self.client[self.offer[e].client]
            if choice.rank > self.horizon:
                break
            if not opening:
                if choice.rank <= client.second.rank:
                    self._choose(self.offer[e].client, self.state.x)
            elif choice.rank < client.best.rank:
                client[0] = Client(choice, client.best)
            elif choice.rank < client.second.rank:
                client.second = choice
            self.state.work += 4
