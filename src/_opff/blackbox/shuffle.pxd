# Moves that rearrange a stretch of the point, and so keep an order an order.

from libc.stdint cimport uint64_t

from _opff.blackbox.position cimport Move, Piece, Position
from _opff.rng cimport below, draw


cdef inline Py_ssize_t distance(Py_ssize_t most, uint64_t* rng) noexcept nogil:
    """Return a number from 1 to `most`, of each order of size about equally often."""
    cdef Py_ssize_t sizes = 1
    while most >> sizes:
        sizes += 1
    return 1 + below(rng, min(<Py_ssize_t> 2 << below(rng, sizes), most))


cdef inline Py_ssize_t place(Move* move, Position position, bint near) noexcept nogil:
    """Choose a stretch of two or more variables, and return its length."""
    cdef Py_ssize_t other, length, n = position.n
    if near:
        length = 1 + distance(n - 1, &position.rng)
        move.first = below(&position.rng, n - length + 1)
        return length
    move.first, other = below(&position.rng, n), below(&position.rng, n - 1)
    if other >= move.first:
        return other - move.first + 2
    length, move.first = move.first - other + 1, other
    return length


cdef inline void append(Move* move, Py_ssize_t start, Py_ssize_t length, bint turn) noexcept nogil:
    if length:
        move.piece[move.pieces] = Piece(start, length, turn)
        move.pieces += 1


cdef inline void transpose(Move* move, Py_ssize_t length) noexcept nogil:
    """Exchange the two ends of the stretch."""
    append(move, move.first + length - 1, 1, False)
    append(move, move.first + 1, length - 2, False)
    append(move, move.first, 1, False)


cdef inline void carry(Move* move, Py_ssize_t length, Py_ssize_t run, uint64_t* rng) noexcept nogil:
    """Carry a run from one end of the stretch to the other, and now and then turn it round."""
    cdef uint64_t luck = draw(rng)
    cdef bint turn = run > 1 and not luck & 6
    if luck & 1:
        append(move, move.first + run, length - run, False)
        append(move, move.first, run, turn)
    else:
        append(move, move.first + length - run, run, turn)
        append(move, move.first, length - run, False)


cdef inline Py_ssize_t source(const Piece* piece, Py_ssize_t k) noexcept nogil:
    """Return where the piece's k-th value comes from."""
    return piece.start + (piece.length - 1 - k if piece.turned else k)


cdef inline void spell_out(Move* move, Position position) noexcept nogil:
    """Add the changes that the pieces stand for."""
    cdef Py_ssize_t p, k, to = move.first
    cdef const Piece* piece
    for p in range(move.pieces):
        piece = &move.piece[p]
        for k in range(piece.length if piece.turned or piece.start != to else 0):
            position.add(move, to + k, position.x[source(piece, k)] - position.x[to + k])
        to += piece.length
