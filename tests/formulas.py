"""Formulas that run on NumPy arrays and on expressions alike, over 6 variables."""

import numpy as np
import scipy.sparse
import scipy.special

rng = np.random.default_rng(0)
w, v = rng.normal(size=(2, 6))
k = np.array([3, 1, 4, 1, 5, 2])
A, Q = rng.normal(size=(3, 6)), rng.normal(size=(6, 6))
F, D = rng.normal(size=(3, 3)), rng.normal(size=(2, 2))
S = scipy.sparse.csr_array(Q * (Q > 0))
FIRST, SECOND = np.triu_indices(6, 1)


def grid(x):
    return x.reshape(3, 2)


def running(x):
    total, product, top = 0, 1, 0
    for _ in range(4):
        for i in range(6):
            total += w[i] * x[i] - np.sin(x[i] + x[i - 1] * v[i]) / 2
            total -= np.where(x[i] > x[i - 2], x[i - 3], 2)
            product = product * (1 - x[i] / 7)
            top = np.maximum(top, total - x[:3].sum())
    return total + product + top


SOURCES = """
x
x.sum() - 3
2 * x - 1
-x / 4 + w
w @ x
A @ x
x @ A.T
x @ Q @ x
x @ (Q @ x) / 2
(x * (Q @ x)).sum()
(Q * np.outer(x, x)).sum()
(Q * x[:, None] * (1 - x)[None, :]).sum()
(2 * x - 1) @ Q @ (2 * x[::-1] - 1)
x[:3] @ A @ x
np.sin(x) @ Q @ (x + x[0])
x @ A.T @ A @ x
(A @ x) @ F @ (A @ x)
x @ S @ x
S @ x
S @ x.reshape(6, 1) * 2
x.reshape(1, 6) @ S
scipy.sparse.csr_matrix(S) * x
scipy.sparse.csc_matrix(S).dot(x) + S.tocoo() @ x
S[:3, :3] @ grid(x)
(F * (grid(x) @ D @ grid(x).T)).sum()
(F * (grid(x) @ grid(x).T)).sum()
((F @ grid(x)) * (grid(x) @ D)).sum()
np.trace(F @ grid(x) @ D @ grid(x).T)
np.einsum("i,ij,j", x, Q, x)
np.einsum("ij,kl,ik,jl->", F, D, grid(x), grid(x))
np.einsum("ii->i", np.outer(x, w))
np.einsum("...i,...i->...", grid(x), grid(x) + 1)
np.einsum("ij->ji", grid(x))
np.einsum(grid(x), [0, 1], F, [2, 0], [1, 2])
np.tensordot(grid(x), F, (0, 1))
x.reshape(3, 1, 2) @ np.stack([D, D.T, D])
np.inner(A, x) + np.vdot(x, w) + np.dot(2, x[:3])
np.kron(grid(x), D)
x @ x
(w @ x) ** 2
(w @ x) * (v @ x) * (k @ x)
((A @ x - 1) ** 2).sum()
(x[FIRST] - x[SECOND]) ** 2
x[FIRST] * (1 - x[SECOND])
x * x * x[::-1] * (1 - x)
x * x.sum()
x.prod() + (1 - x).prod() + (2 * x - 1).prod() + (1 - x / 5).prod()
grid(x).prod(0)
grid(1 - x).min(1) + grid(x).max(axis=-1)
(w * x).max() - (v * x).min(initial=-0.1)
x.reshape(1, 3, 2).sum((0, 2), keepdims=True)
x.sum(where=k > 2) + x.mean() + np.average(x, weights=k)
x.var() + grid(x).std(0, ddof=1) + np.ptp(x)
np.tile(x, 7).var()
np.cumsum(x * w) + np.cumprod(x + 1) + np.maximum.accumulate(w * x)
grid(x).cumsum(1)
np.diff(x, 2) + np.diff(x, prepend=0)[:4]
np.roll(x, 2) + np.flip(x) + np.clip(w * x, -0.3, 0.4)
np.concatenate([x[:2], [7], w[:3] * x[3:]])
np.stack([x, w]).T.ravel("F")
np.array([x[0] + x[1], 2, x @ w]).sum()
np.asarray(x) @ w
np.append(x, 1)[2:] + np.pad(x[:3], 1, constant_values=2) + np.delete(x, 1)
np.triu(np.outer(x, w)) + np.diag(x) + np.repeat(x, 6).reshape(6, 6)
sum(np.split(x, 3))
np.convolve(x, w[:3], "same") + np.correlate(x, x, "full")[5:]
np.bincount(k, weights=x)
np.linalg.norm(A @ x) + np.linalg.norm(x * w, 1) + np.linalg.norm(x, np.inf)
np.count_nonzero(x) + np.linalg.norm(grid(x), axis=1)
x[k > 2].sum() + x[[0, -1, 0]] + x[..., None][0, 0]
np.sin(w @ x) + np.cos(x) + np.tanh(x[0] - x) + np.exp(x / 3) + np.arctan(x.sum())
np.log(x)
np.log(w @ x) + np.sqrt(v @ x)
np.log1p(k * x) - w * x
0 * np.log(w @ x)
np.exp((k - 1) @ np.sqrt(Q @ x + 1))
x * np.log(x)
1 / (k @ x)
x / (x[::-1] + x)
x**3 + 2.0**x + (x + 3.0) ** -1 + abs(x) ** 0.5 + x**0 + x**1
abs(x - x[::-1]) + abs(w @ x)
np.minimum(x, x[::-1]) + np.maximum(A @ x, 0).sum() + np.minimum(x, np.inf)
np.floor(w @ x) + np.ceil(k @ x / 10) + np.ceil(k @ x * 0.1) + np.rint(x * 1.3) + np.sign(v @ x)
k @ x // 3 + k @ x % 4 + np.fmod(w @ x, 2) + (w * x * 3).astype(int) + np.round(w @ x, 1)
k[:3] @ (A @ x <= 0.5)
(x == 1) * w + (x != x[::-1]) * 1 + (x > 0.5) * 2 + (x.mean() >= 0.5) * 3
((x[0] > 0) & (w @ x < 0)) | ~(x[1] == x[2]) ^ (x >= 1)
np.any(x) * 1 + np.all(grid(x), axis=1) * 2 + (A @ x > 0).any() * 4
np.where(x, w, v) + np.where(x[0] > x, x[1] * x, 2 - x)
np.where(w @ x > 0, np.log(w @ x), -1)
np.where(k @ x <= 6, v @ x, np.inf)
np.select([x > 1, x > 0], [w, v], 5)
np.log2(k @ x + 20) + np.log10(x + 3) + np.exp2(x) + np.hypot(w @ x, x) + np.cbrt(v @ x)
np.arctan2(w @ x, x) + np.logaddexp(w @ x, v @ x) + np.arcsinh(w @ x) + np.arccos(x / 4)
scipy.special.expit(w @ x) + scipy.special.xlogy(abs(x), k @ abs(x))
np.polyval([1, -2, 3], w @ x) + np.isclose(x, 1)
np.interp(k @ x, [0, 2, 9], [1, -3, 4]) + np.isin(x, [-1, 1]) + np.allclose(x[0], 1)
np.block([[grid(x)], [x[:2]], [D]]) + np.nansum(np.sqrt(w * x))
np.compress(k > 2, x) + np.extract(x > 0, w).sum() + np.add.reduceat(x, [0, 2, 2])
np.meshgrid(x, w)[0] + np.broadcast_arrays(x[:, None], Q)[0] + np.ediff1d(x)[0]
sum(Q[i, j] * x[i] * x[j] for i in range(6) for j in range(6))
sum(abs(a - b) for a in x for b in x)
running(x)
x[:0].sum() + x[:0].prod() + x[:0] @ w[:0]
"""
FORMULAS = {source: eval(f"lambda x: {source}") for source in SOURCES.strip().splitlines()}


def points(lb, ub, count=24):
    drawn = np.random.default_rng(1).integers(lb, np.add(ub, 1), (count, 6))
    return np.vstack([np.zeros(6, int), np.ones(6, int), drawn])


def assert_same(actual, expected):
    """Equal up to rounding; all that is not finite counts as one value."""
    actual, expected = (np.where(np.isfinite(a), a, np.nan) for a in (actual, expected))
    assert actual.shape == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=1e-9, atol=1e-7)
