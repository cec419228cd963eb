# A temperature that is steered by the share of uphill moves that pass, so no scale is assumed.

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport uint64_t

from _opff.rng cimport uniform


cdef struct Thermostat:
    double temperature
    double passing  # The share of uphill moves that should pass; 0 in a descent.
    double least_rise  # About the smallest that was lately seen.
    bint warming  # Until the first one passes.


cdef inline double passing_share(double heat, double left) noexcept nogil:
    """Return the share for an annealing that began at `heat`, with a fraction of it left."""
    cdef double coldest = 0.002
    return coldest * exp(left * log(heat / coldest))


cdef inline void restart(Thermostat* self) noexcept nogil:
    self.temperature, self.passing, self.warming = 0, 0, True


cdef inline double draw_slack(const Thermostat* self, uint64_t* rng) noexcept nogil:
    """Return the rise up to which the next move passes the Metropolis test."""
    return -self.temperature * log(1 - uniform(rng)) if self.temperature else 0.0


cdef inline void regulate(Thermostat* self, bint passed) noexcept nogil:
    """Take note of the fate of an uphill move."""
    if not self.passing:
        return
    if not self.temperature and self.least_rise < INFINITY:
        self.temperature = self.least_rise / 4
    self.warming &= not passed
    if self.warming:
        self.temperature *= 1 + min(0.02, 2 * self.passing)
    else:
        self.temperature *= 1 + 0.1 * (self.passing - passed)
