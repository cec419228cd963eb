# What a rearrangement changes in an order's pairs, links and mirrored places.

from libc.stdint cimport int64_t

from _opff.blackbox.position cimport Move, Piece, Position
from _opff.blackbox.shuffle cimport source
from _opff.blackbox.worths cimport DIRECTED, MOST_TERMS, RING, Term, Terms, Worth


cdef inline void push(Terms* terms, Worth* worth, int sign) noexcept nogil:
    if terms.count < MOST_TERMS:
        terms.term[terms.count] = Term(worth, sign)
    terms.count += 1


cdef inline void merge(Terms* terms, Worth* worth, int sign) noexcept nogil:
    """Push a term, unless it cancels one."""
    cdef Py_ssize_t k
    for k in range(terms.count if terms.count <= MOST_TERMS else 0):
        if terms.term[k].worth == worth and terms.term[k].sign == -sign:
            terms.count -= 1
            terms.term[k] = terms.term[terms.count]
            return
    push(terms, worth, sign)


cdef inline int64_t item(Position position, Py_ssize_t at, int flags) noexcept nogil:
    """Return the value at a place, from 0. Beyond the ends of a path stands n."""
    if not 0 <= at < position.n:
        if not flags & RING:
            return position.n
        at = position.n - 1 if at < 0 else 0
    return position.x[at] - position.lb[at]


cdef inline Worth* link(Worth* table, int64_t n, int64_t a, int64_t b, int flags) noexcept nogil:
    return table + (a * (n + 1) + b if flags & DIRECTED or a < b else b * (n + 1) + a)


cdef inline void add_links(
    Terms* terms, Worth* table, Position position, const Move* move, int flags
) noexcept nogil:
    cdef Py_ssize_t p, k, n = position.n, end = move.first
    cdef const Piece* piece = &move.piece[move.pieces - 1]
    cdef int64_t a, b, tail = item(position, move.first - 1, flags)
    for p in range(move.pieces):
        end += move.piece[p].length
    cdef bint closed = flags & RING and end - move.first == n
    if closed:
        tail = item(position, source(piece, piece.length - 1), flags)
    for p in range(move.pieces):
        piece = &move.piece[p]
        a, b = item(position, piece.start - 1, flags), item(position, piece.start, flags)
        merge(terms, link(table, n, a, b, flags), -1)
        merge(terms, link(table, n, tail, item(position, source(piece, 0), flags), flags), 1)
        tail = item(position, source(piece, piece.length - 1), flags)
    if not closed:
        a, b = item(position, end - 1, flags), item(position, end, flags)
        merge(terms, link(table, n, a, b, flags), -1)
        merge(terms, link(table, n, tail, b, flags), 1)
    for p in range(move.pieces if flags & DIRECTED else 0):
        piece = &move.piece[p]
        for k in range(min(piece.length - 1, <Py_ssize_t> MOST_TERMS) if piece.turned else 0):
            a, b = item(position, piece.start + k, 0), item(position, piece.start + k + 1, 0)
            push(terms, link(table, n, a, b, flags), -1)
            push(terms, link(table, n, b, a, flags), 1)


cdef inline void add_pairs(
    Terms* terms, Worth* table, Position position, const Move* move
) noexcept nogil:
    """Add a term for each two values that pass each other."""
    cdef Py_ssize_t p, q, i, j, first
    cdef Piece early, late
    cdef int64_t a, b
    for p in range(move.pieces):
        for q in range(p, move.pieces):
            early, late = move.piece[p], move.piece[q]
            if not (early.turned if p == q else early.start > late.start):
                continue
            if terms.count + early.length * late.length // (1 + (p == q)) > MOST_TERMS:
                terms.count = MOST_TERMS + 1
                return
            for j in range(late.start, late.start + late.length):
                first = j + 1 if p == q else early.start
                for i in range(first, early.start + early.length):
                    a, b = item(position, i, 0), item(position, j, 0)
                    push(terms, link(table, position.n, a, b, 0), 1 if a < b else -1)


cdef inline Py_ssize_t origin_of(const Move* move, Py_ssize_t at) noexcept nogil:
    """Return the place from which a rearrangement fills a place."""
    cdef Py_ssize_t p, k = at - move.first
    for p in range(move.pieces):
        if 0 <= k < move.piece[p].length:
            return source(&move.piece[p], k)
        k -= move.piece[p].length
    return at


cdef inline void add_mirrors(
    Terms* terms, Worth* table, Position position, const Move* move, bint alternates
) noexcept nogil:
    """Add terms for the values at equal distances from the two ends."""
    cdef Py_ssize_t p, k, a, b, n = position.n, at = move.first
    cdef const Piece* piece
    for p in range(move.pieces):
        piece = &move.piece[p]
        for k in range(at, at + piece.length * (piece.turned or piece.start != at)):
            a, b = min(k, n - 1 - k), max(k, n - 1 - k)
            if terms.count > MOST_TERMS:
                return
            if origin_of(move, k) == k or (k > a and origin_of(move, a) != a):
                continue
            if alternates and a & 1:
                a, b = b, a
            merge(terms, table + item(position, a, 0) * n + item(position, b, 0), -1)
            a, b = origin_of(move, a), origin_of(move, b)
            merge(terms, table + item(position, a, 0) * n + item(position, b, 0), 1)
        at += piece.length
