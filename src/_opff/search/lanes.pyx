"""Single flips in many replicas at once, for sparse quadratics without rows."""

cimport cython
from libc.math cimport frexp, ldexp, rint
from libc.stdint cimport INT32_MAX, int16_t, int32_t, int64_t, uint16_t, uint32_t, uint64_t

import numpy as np

from _opff.rng cimport below
from _opff.search.walker cimport SAMPLES, Walker, refuse


cdef extern from "_opff/search/lane_sweep.h" nogil:
    enum:
        LANES "OPFF_LANES"

    ctypedef struct opff_site:
        int16_t sign[32]
        int16_t slope[32]

    ctypedef struct opff_bond:
        int32_t other
        int32_t weight

    ctypedef struct opff_lanes:
        opff_site* site
        const int64_t* start
        const opff_bond* bond
        const uint16_t* noise
        uint32_t noise_mask
        uint64_t rng
        int32_t energy[32]
        int64_t work

    void opff_sweep_lanes(opff_lanes* lanes, int first, int end, uint16_t heat, uint16_t unit)

cdef Py_ssize_t BRISK = 50  # Sweeps for each 1% of cooling. A slower anneal needs its diversity.
cdef double LARGEST_SLOPE = 8000  # Leaves 16 bits room for rounding and for the temperature.

_quantiles = (np.random.default_rng(0).permutation(8192) + 0.5) / 8192
_NOISE = np.resize(-4096 * np.log(_quantiles), 8192 + LANES).astype(np.uint16)


@cython.final
cdef class LaneWalker(Walker):
    """Anneals 32 replicas in 16-bit integers: exact for small whole coefficients, else rounded.

    The evaluator sees only the best replica of each `run`, and gives it its true value.
    """

    cdef opff_lanes lanes
    cdef double scale
    cdef int16_t* linear
    cdef double* snapshot
    cdef int32_t record
    cdef bint has_news
    cdef double selected_at  # The temperature of the last selection,
    cdef Py_ssize_t sweeps  # the sweeps since,
    cdef int64_t total[32]  # and each replica's energies over them.
    cdef Py_ssize_t cursor

    def __init__(self, layout, weights, seed, keep):
        super().__init__(layout, weights, seed, keep)
        start, other, weight = layout.pairs.sparse
        linear = self.state.gains()
        owner = np.repeat(np.arange(layout.n), np.diff(start))
        rises, falls = (np.bincount(owner, np.maximum(w, 0), layout.n) for w in (weight, -weight))
        largest = np.maximum(np.abs(linear + rises), np.abs(linear - falls)).max()
        self.scale = _scale(np.concatenate([linear, weight]), largest)
        bonds = np.column_stack([other, np.rint(weight * self.scale)])
        self.linear = <int16_t*> self.hold(np.rint(linear * self.scale), np.int16)
        self.lanes.bond = <opff_bond*> self.hold(bonds, np.int32)
        self.lanes.start = <int64_t*> self.hold(start, np.int64)
        cdef char* memory = <char*> self.zeros(layout.n + 1, sizeof(opff_site))
        self.lanes.site = <opff_site*> (memory + (-<size_t> memory) % 64)  # On a cache line.
        self.lanes.noise = <uint16_t*> self.hold(_NOISE, np.uint16)
        self.lanes.noise_mask, self.lanes.rng = 8191, seed
        self.snapshot = <double*> self.zeros(layout.n, sizeof(double))

    cdef void arrange(self, double* x) noexcept nogil:
        cdef Py_ssize_t j, lane
        cdef int64_t e
        cdef int32_t slope
        for j in range(self.layout.n):
            slope = self.linear[j]
            for e in range(self.lanes.start[j], self.lanes.start[j + 1]):
                slope += self.lanes.bond[e].weight * <int> x[self.lanes.bond[e].other]
            for lane in range(LANES):
                self.lanes.site[j].sign[lane] = 1 - 2 * <int16_t> x[j]
                self.lanes.site[j].slope[lane] = <int16_t> slope
        for lane in range(LANES):
            self.lanes.energy[lane] = 0
        self.record = INT32_MAX
        self.state.work += 2 * self.lanes.start[self.layout.n]

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t end = min(self.cursor + 1024, self.layout.n)
        cdef double heat = min(self.temperature * self.scale, 2047)
        cdef int shift
        frexp(heat + 0.1, &shift)
        shift = min(12 - shift, 15)  # The most binary places that leave the heat 16 bits.
        opff_sweep_lanes(
            &self.lanes, <int> self.cursor, <int> end,
            <uint16_t> min(rint(ldexp(heat, 4 + shift)), 65535), 1 << (16 - shift),
        )
        self.state.work += self.lanes.work
        self.tried += end - self.cursor
        self.lanes.work, self.cursor = 0, end % self.layout.n
        if not self.cursor:
            self._watch()
            self._select()

    cdef void _select(self) noexcept nogil:
        """Each time the temperature has fallen by 1%, copy the best replica over the worst."""
        cdef Py_ssize_t j, lane, best = 0, worst = 0
        cdef opff_site* site
        self.sweeps += 1
        for lane in range(LANES):
            self.total[lane] += self.lanes.energy[lane]
            best = lane if self.total[lane] < self.total[best] else best
            worst = lane if self.total[lane] > self.total[worst] else worst
        if self.selected_at * 0.99 < self.temperature <= self.selected_at:
            return
        if self.sweeps <= BRISK and 0 < self.temperature < self.selected_at:
            self.lanes.energy[worst] = self.lanes.energy[best]
            for j in range(self.layout.n):
                site = &self.lanes.site[j]
                site.sign[worst], site.slope[worst] = site.sign[best], site.slope[best]
            self.state.work += 2 * self.layout.n
        self.selected_at, self.sweeps = self.temperature, 0
        for lane in range(LANES):
            self.total[lane] = 0

    cdef void _watch(self) noexcept nogil:
        cdef Py_ssize_t j, lane, best = 0
        for lane in range(LANES):
            if self.lanes.energy[lane] < self.lanes.energy[best]:
                best = lane
        if self.lanes.energy[best] < self.record:
            self.record, self.has_news = self.lanes.energy[best], True
            for j in range(self.layout.n):
                self.snapshot[j] = self.lanes.site[j].sign[best] < 0
            self.state.work += self.layout.n

    cdef void publish(self) noexcept nogil:
        cdef Py_ssize_t j, _sample
        self._watch()
        if self.has_news:
            self.has_news = False
            self._go(self.snapshot)
            self.note()
            for _sample in range(min(self.layout.n, SAMPLES) if self.temperature == 0 else 0):
                j = below(&self.rng, self.layout.n)
                refuse(self, (1 - 2 * self.state.x[j]) * self.state.slope[j])

    def replicas(self):
        """Return the current point of each replica, as rows of bits, best first."""
        cdef Py_ssize_t n = self.layout.n
        sites = np.frombuffer((<char*> self.lanes.site)[:n * sizeof(opff_site)], np.int16)
        order = np.argsort([self.lanes.energy[lane] for lane in range(LANES)], kind="stable")
        return sites.reshape(n, -1)[:, order].T < 0


def _scale(coefficients, largest):
    """Return a factor that makes the coefficients whole within the limit, else the largest one."""
    limit = LARGEST_SLOPE / (largest or 1.0)
    smallest = np.abs(coefficients[coefficients != 0]).min(initial=np.inf)
    for scale in (1.0, 10.0, 100.0, 1 / smallest):
        scaled = coefficients * scale
        if 0.5 < scale * smallest and scale <= limit and np.allclose(scaled, np.rint(scaled)):
            return scale
    return limit
