"""SciPy's special functions and distributions, written with the functions that the engine has."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from opff._model.numpy_api.lookup import range_of
from opff._tracing.library import purity
from opff._tracing.objects import crossing
from opff._tracing.objects.concrete import is_concrete
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import doubt

_MOST_CELLS = 1_000_000
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)


@functools.cache
def _coefficients() -> Any:
    """Fit log(erfcx(z) / t), where t = 2 / (2 + z), by a polynomial in 2t - 1: to 1e-14."""
    from scipy.special import erfcx

    def exact(u: Any) -> Any:
        return np.log(erfcx(4 / (u + 1) - 2) * 2 / (u + 1))

    chebyshev = np.polynomial.chebyshev
    return chebyshev.cheb2poly(chebyshev.chebinterpolate(exact, 24))[::-1]


def _log_tail(z: Any) -> Any:
    """Return log(erfc(abs(z)))."""
    t = 2 / (2 + abs(z))
    return np.log(t) + np.polyval(_coefficients(), 2 * t - 1) - z * z


def erfc(z: Any) -> Any:
    tail = np.minimum(np.exp(_log_tail(z)), 1.0)
    return np.where(z < 0, 2 - tail, tail)


def ndtr(z: Any) -> Any:
    return erfc(z * -math.sqrt(0.5)) / 2


def log_ndtr(z: Any) -> Any:
    tail = _log_tail(z * math.sqrt(0.5)) - math.log(2)
    return np.where(z < 0, tail, np.log1p(-np.exp(tail)))


def gammaln(a: Any) -> Any:
    """Stirling's series at a + 10, where it has converged, less the ten factors between."""
    if range_of(a)[0] < 0:
        doubt("gammaln may be given a negative number")
    z = a + 10.0
    series = np.polyval(_STIRLING[::-1], 1 / (z * z)) / z
    shift = np.log(functools.reduce(np.multiply, (a + float(k) for k in range(10))))
    return (z - 0.5) * np.log(z) - z + math.log(2 * math.pi) / 2 + series - shift


def _log_sum_exp(a: Any, axis: int | None = None) -> Any:
    top = a.max(axis, keepdims=True)
    return np.log(np.exp(a - top).sum(axis)) + top.squeeze(axis)


_SPECIAL: dict[str, Callable[..., Any]] = {
    "erfc": erfc,
    "erf": lambda z: 1 - erfc(z),
    "ndtr": ndtr,
    "log_ndtr": log_ndtr,
    "gammaln": gammaln,
    "lgamma": gammaln,
    "gamma": lambda a: np.exp(gammaln(a)),
    "betaln": lambda a, b: gammaln(a) + gammaln(b) - gammaln(a + b),
    "logsumexp": _log_sum_exp,
    "softmax": lambda a, axis=None: (
        (e := np.exp(a - a.max(axis, keepdims=True))) / e.sum(axis, keepdims=True)
    ),
    "rel_entr": lambda p, q: np.where(p == 0, 0.0, p * np.log(p / q)),
    "entropy": lambda p: -np.where(p == 0, 0.0, p / p.sum(0) * np.log(p / p.sum(0))).sum(0),
}


def _positive(z: Any, value: Callable[[Any], Any], otherwise: float) -> Any:
    return np.where(z > 0, value(z), otherwise)


# For each distribution at location 0 and scale 1: its cdf, its sf, and its pdf.
_DISTRIBUTIONS: dict[str, tuple[Callable[..., Any], ...]] = {
    "norm": (ndtr, lambda z: ndtr(-z), lambda z: np.exp(-z * z / 2) / math.sqrt(2 * math.pi)),
    "logistic": (
        lambda z: 1 / (1 + np.exp(-z)),
        lambda z: 1 / (1 + np.exp(z)),
        lambda z: 0.25 / np.cosh(z / 2) ** 2,
    ),
    "expon": (
        lambda z: -np.expm1(-np.maximum(z, 0)),
        lambda z: np.exp(-np.maximum(z, 0)),
        lambda z: np.where(z < 0, 0.0, np.exp(-z)),
    ),
    "uniform": (
        lambda z: z.clip(0, 1),
        lambda z: 1 - z.clip(0, 1),
        lambda z: ((z >= 0) & (z <= 1)) * 1.0,
    ),
    "lognorm": (
        lambda z, s: _positive(z, lambda z: ndtr(np.log(z) / s), 0.0),
        lambda z, s: _positive(z, lambda z: ndtr(-np.log(z) / s), 1.0),
        lambda z, s: _positive(
            z, lambda z: np.exp(-((np.log(z) / s) ** 2) / 2) / (s * z * math.sqrt(2 * math.pi)), 0.0
        ),
    ),
    "weibull_min": (
        lambda z, c: -np.expm1(-(np.maximum(z, 0) ** c)),
        lambda z, c: np.exp(-(np.maximum(z, 0) ** c)),
        lambda z, c: _positive(z, lambda z: c * z ** (c - 1) * np.exp(-(z**c)), 0.0),
    ),
}


def _of_distribution(family: Any, method: str, point: Any, *args: Any, **named: Any) -> Any:
    order = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(order, args, strict=False)) | named
    *shapes, loc, scale = (given[name] for name in order)
    z, kind = (point - loc) / scale, method.removeprefix("log")
    if (family.name, method) in (("norm", "logcdf"), ("norm", "logsf")):
        result = log_ndtr(z if kind == "cdf" else -z)
    else:
        result = _DISTRIBUTIONS[family.name][("cdf", "sf", "pdf").index(kind)](z, *shapes)
        result = result / scale if kind == "pdf" else result
        result = result if kind == method else np.log(result)
    positive = range_of(scale)[0] > 0 if isinstance(scale, Placeholder) else np.all(scale > 0)
    return result if positive else np.where(scale > 0, result, np.nan)


def special_call(function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
    """Return a function of SciPy's on numbers that depend on x, or NotImplemented."""
    name = getattr(function, "__name__", "")
    owner: Any = getattr(function, "__self__", None)
    family = getattr(owner, "dist", owner)
    is_frozen, package = family is not owner, purity.name_of(function).partition(".")[0]
    if package not in ("scipy", "math") and not isinstance(function, np.ufunc):
        return NotImplemented
    if all(map(is_concrete, [*args, *options.values()])):
        return NotImplemented
    is_known = getattr(family, "name", "") in _DISTRIBUTIONS
    if is_known and name.removeprefix("log") in ("cdf", "sf", "pdf"):
        args, options = ([*args, *owner.args], owner.kwds) if is_frozen else (args, options)
        rule: Any = functools.partial(_of_distribution, family, name)
    elif (rule := _SPECIAL.get(name)) is None or hasattr(owner, "cdf"):
        return NotImplemented
    tabled = entrywise(function, args[:1], {}) if is_frozen else entrywise(function, args, options)
    if tabled is not NotImplemented:
        return tabled
    first, rest = crossing.lifted_array(args[0]), [crossing.exported(a, True) for a in args[1:]]
    named = {key: crossing.exported(value, True) for key, value in options.items()}
    return crossing.imported([rule(first.astype(float), *rest, **named)])


def entrywise(function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
    """Tabulate a function that acts on each entry alone, if only one array of integers varies."""
    is_distribution = hasattr(getattr(function, "__self__", None), "cdf")
    is_entrywise = is_distribution or isinstance(function, np.ufunc)
    if not (is_entrywise or purity.name_of(function) in ("scipy.factorial", "scipy.comb")):
        return NotImplemented
    values = [crossing.exported(value, True) for value in [*args, *options.values()]]
    varying = [k for k, value in enumerate(values) if not is_concrete(value)]
    index = values[varying[0]]
    if len(varying) > 1 or not isinstance(index, Placeholder) or index.dtype.kind != "i":
        return NotImplemented
    (low, high), others = range_of(index), [v for v in values if v is not index]
    shape = np.broadcast_shapes(*map(np.shape, others))
    if not (high - low + 1) * math.prod(shape) <= _MOST_CELLS:
        return NotImplemented
    values[varying[0]] = np.arange(int(low), int(high) + 1).reshape((-1,) + (1,) * len(shape))
    with np.errstate(all="ignore"):
        table = function(
            *values[: len(args)], **dict(zip(options, values[len(args) :], strict=True))
        )
    return crossing.imported(
        [index._lift(table)[(index - int(low), *np.indices(shape, sparse=True))]]
    )
