"""Single flips, for 0-1 problems without rows or nodes."""

cimport cython

from _opff.engine.pairs cimport add_row
from _opff.engine.slopes cimport move_slopes
from _opff.rng cimport draw
from _opff.search.walker cimport NOISE_RUN, NOISES, Walker, refuse


@cython.final
cdef class FlipWalker(Walker):
    """Sweeps the variables in order. A refused flip costs one comparison."""

    cdef Py_ssize_t cursor

    cdef void step(self) noexcept nogil:
        cdef double* x = self.state.x
        cdef double* slope = self.state.slope
        cdef const float* noise = self.noise + (draw(&self.rng) & (NOISES - 1))
        cdef Py_ssize_t j, first = self.cursor, end = min(first + NOISE_RUN, self.layout.n)
        cdef double size, change, temperature = self.temperature
        for j in range(first, end):
            size = 1 - 2 * x[j]
            change = size * slope[j]
            if change > temperature * noise[j - first]:
                if temperature == 0:
                    refuse(self, change)
                continue
            x[j] += size
            self.state.now.objective += change
            self.state.work += 12 + add_row(self.state.pairs, slope, j, size)
            if self.layout.has_terms:
                self.state.work += move_slopes(self.layout, x, slope, j, size)
            self.touch(j)
            if self.state.now.objective < self.best_value or self.keep:
                self.note()
        self.state.work += end - first
        self.tried += end - first
        self.cursor = end if end < self.layout.n else 0
