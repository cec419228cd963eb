"""What each variable's step was last seen to cost, and how far that can still be believed."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

cdef double MEMORY = 0.995


@cython.final
cdef class Losses(Arena):
    """A Kalman filter with a diagonal covariance.

    Each change of one variable is taken to shift every other loss by a random amount of variance
    `drift`, which is measured. On a linear function it falls to zero and the losses are exact; on
    a rugged one it is large, and the losses rule nothing out.
    """

    def __init__(self, Py_ssize_t n):
        cdef Py_ssize_t k
        self.loss = <Loss*> self.zeros(2 * n, sizeof(Loss))
        for k in range(2 * n):
            self.loss[k].variance = INFINITY
        self.oldest = n / 2.0

    cdef double guess(self, Py_ssize_t j, bint up, uint64_t* rng) noexcept nogil:
        """Return a plausible loss for a step; 0 if there is nothing to go by."""
        cdef const Loss* loss = self.of(j, up)
        if loss.variance == INFINITY:
            return 0
        return loss.mean + sqrt(self.doubt(loss)) * noise(rng)

    cdef bint may_pass(self, const Move* move, uint64_t* rng) noexcept nogil:
        """Whether a plausible loss for the move is within its slack."""
        cdef Py_ssize_t k
        cdef const Loss* loss
        cdef double mean = 0, variance = self.drift * move.count * (move.count - 1) / 2
        if not is_simple(move):
            return True
        for k in range(move.count):
            loss = self.of(move.change[k].variable, move.change[k].size > 0)
            mean += loss.mean
            variance += self.doubt(loss)
        return variance == INFINITY or not mean + sqrt(variance) * noise(rng) > move.slack

    cdef void learn(self, const Move* move, double rise) noexcept nogil:
        """Share the error of the prediction among the move's steps, by their doubt."""
        cdef Py_ssize_t k, unseen = 0
        cdef Loss* loss
        cdef double known = 0, exposure = move.count * (move.count - 1) / 2.0, total, share
        if not fabs(rise) < 1e150 or not is_simple(move):
            return
        for k in range(move.count):
            loss = self.of(move.change[k].variable, move.change[k].size > 0)
            rise -= loss.mean
            if loss.variance == INFINITY:
                unseen += 1
            else:
                known += loss.variance
                exposure += min(self.clock - loss.seen, self.oldest)
        if not unseen and exposure:
            self.error = MEMORY * self.error + max(rise * rise - known, 0.0)
            self.exposure = MEMORY * self.exposure + exposure
            self.drift = self.error / self.exposure
        total = known + self.drift * exposure
        for k in range(move.count):
            loss = self.of(move.change[k].variable, move.change[k].size > 0)
            if not unseen:
                share = self.doubt(loss) / total if total > 0 else 1.0 / move.count
                loss.mean += share * rise
                loss.variance, loss.seen = self.doubt(loss) * (1 - share), self.clock
            elif loss.variance == INFINITY:
                loss.mean = rise / unseen
                loss.variance, loss.seen = total + rise * rise * (unseen - 1), self.clock

    cdef void follow(self, const Move* move) noexcept nogil:
        """Take note that the move was made: stepping back would undo what each step did."""
        cdef Py_ssize_t k
        cdef const Change* change
        cdef Loss* back
        cdef bint simple = is_simple(move)
        self.clock += move.count
        for k in range(move.count):
            change = &move.change[k]
            back = self.of(change.variable, change.size < 0)
            back[0] = self.of(change.variable, change.size > 0)[0]
            back.mean, back.seen = -back.mean, back.seen + simple
