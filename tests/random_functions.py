"""Writes small functions of three variables at random, from the grammar that the tracer covers."""

import linecache
import random
import re

# In a form, E is a number, I an integer, K a small one, C a condition, N a name that holds an
# integer, S something to loop over, and B an indented block.
FORMS = {
    "K": "x[0];x[1];x[2];int(x[0]);int(x[2]);i;0;1;2;(I) % 3;x[K];LABEL[K];K - 1;int(C)",
    "I": "K;K;N;N;N;3;-2;I + I;(I) - (I);(I) * (K);(I if C else I);W[K];ARRAY[K];GRID[K][K];"
    "MATRIX[K, K];load[K];cells[K];min(I, I);max(I, I);abs(I);(I) // (K);len(bag);len(seen);"
    "sum(S);sum(I for i in S if C);max(S, default=K);min([I for i in S if C] + [I]);"
    "counts.get(K, 0);len(counts);box.size;helper(I, K);list(x).count(K);len(set(S));bag[K];"
    "bag[-1];(C and I or I);sorted(S)[K];PAIRS[K][1];sum(counts.values());int(E);"
    "next((I for i in S if C), K);max(S, key=lambda i: I);box.grow(I)",
    "E": "I;I;real;0.5;E + E;(E) * 0.25;(E) / (K);V[K];(E if C else E);max(E, E);float(I);"
    "math.sqrt(I);cells.sum();(cells * x).max();ARRAY[:3][x > K].sum()",
    "C": "x[0];x[1] == 1;K == K;I > I;I <= I;E < E;I != I;not (C);(C and C);(C or C);K < K <= K;"
    "K in seen;K not in bag;K in (0, 2);K in counts;any(C for i in S);all(C for i in S);"
    "maybe is None;len(bag) > K;NAME[K] == 'b';(K, K) in LINKS",
    "N": "a;b",
    "S": "x;range(3);range(K);W[:K];bag[:3];LISTS[K];x[1:];list(load);[K, K]",
}
SIMPLE = (
    "N = I;N += I;N += I;N -= I;N = N + I;N *= K;N = min(N, I);N = max(N, I);real += E;real = E;"
    "a, b = b, I;load[K] += I;load[K] = I;cells[K] += I;cells[K] = I;cells += x * (K);"
    "cells[x == K] = I;bag.append(I);bag += [K];seen.add(K);seen.discard(K);"
    "counts[x[0]] = counts.get(x[0], 0) + I;counts[K] = I;box.size += I;box.size = I;"
    "maybe = I;maybe = None;N += maybe;box.grow(I);assert C"
)
COMPOUND = (
    "if C:B;if C:B;if C:B;if C:Belse:B;if C:Belif C:Belse:B;for i in S:L;for i in S:Lelse:B;"
    "for i, b in enumerate(S):L;for i, a in zip(S, S):L;try:Bexcept ZeroDivisionError:B;"
    "try:Bexcept (IndexError, TypeError):Bexcept AssertionError:Belse:B;"
    "turn = K\nwhile turn < 3 and C:\n    turn += 1L;if I < N:\n    N = I"
)
PRELUDE = """
import math
import numpy as np
W, V, LABEL, NAME = [3, -1, 4, 2], [0.5, 2.25, -1.0], [2, 0, 0, 1], "abba"
GRID, LISTS = [[0, 7, 2], [4, 0, -8], [6, 3, 1]], [[], [1], [2, 0]]
ARRAY, MATRIX, PAIRS, LINKS = np.array(W), np.array(GRID), {0: (1, 2), 1: (0, 5)}, {(0, 1), (2, 2)}
class Box:
    size = 1
    def grow(self, amount):
        if amount > 3:
            return -1
        self.size += amount
        return self.size
def helper(total, limit):
    parts = [0, 0]
    for k in range(3):
        if k == limit:
            return total + parts[0]
        parts[k % 2] += total
    return parts[1]
def fun(x):
    a, b, i, real, maybe = 0, x[1], 1, 0.0, None
    load, cells, bag, seen, counts, box = [0, 1, 0], np.zeros(3, int), [], set(), {}, Box()
"""
ENDING = (
    "a + 3 * b + real + load[0] - load[2] + cells @ [1, 2, 4] + sum(bag) + len(seen) + box.size"
)


def _filled(form, rng, depth):
    def part(match):
        forms = FORMS[match[0]].split(";")
        flat = [each for each in forms if not re.search(r"\b[EIKCS]\b", each)]
        return _filled(rng.choice(forms if rng.random() < 0.3 * depth else flat), rng, depth - 1)

    return re.sub(r"\b[EIKCNS]\b", part, form)


def _block(rng, depth, in_loop):
    lines = []
    for _ in range(rng.randint(1, 2 if depth < 2 else 4)):
        form = rng.choice((COMPOUND if depth and rng.random() < 0.6 else SIMPLE).split(";"))
        for piece in re.split(r"([BL])(?=$|el|ex)", form.replace("turn", f"turn{depth}")):
            is_block = piece in ("B", "L")
            inner = _block(rng, depth - 1, in_loop or piece == "L") if is_block else []
            lines += ["    " + line for line in inner] or _filled(piece, rng, 3).splitlines()
    if depth < 2 and rng.random() < 0.3:
        lines.append(_filled(rng.choice(["return E", *["break", "continue"] * in_loop]), rng, 2))
    return lines


def source_of(seed):
    lines = [*_block(random.Random(seed), 2 + seed % 2, False), f"return {ENDING}"]
    return PRELUDE + "".join(f"    {line}\n" for line in lines)


def function_of(source, name="<cell>"):
    """Run source as a notebook does, and return the `fun` that it defines."""
    linecache.cache[name] = len(source), None, source.splitlines(True), name
    exec(compile(source, name, "exec"), space := {"__name__": "__main__"})
    return space["fun"]
