"""opff as a sampler for D-Wave's dimod."""

import time
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from opff._extras import needs

with needs("dimod", "opff.dimod"):
    import dimod

from opff._bridges.building import add_integers
from opff._bridges.dimod_cqm import Translation
from opff._core.arrays import Ints, Mask
from opff._core.result import Result
from opff._core.settings import Common, Settings
from opff._model.model import Model
from opff._model.scalar.polynomials import evaluate

__all__ = ["OpffSampler"]

_SYNONYMS = {"num_reads": "keep", "seed": "rng"}


class OpffSampler(dimod.Sampler, dimod.PolySampler):
    """Solves binary quadratic models, binary polynomials and constrained quadratic models.

    Each method takes the common arguments of `opff.solve`, with `seed` for `rng` and `num_reads`
    for `keep`; `x0` maps variables to values. It returns the best distinct feasible samples, best
    first, or else the least violating one. Their `info` holds status, message, bound and time.

    Example:
        >>> OpffSampler().sample_ising({"a": 1}, {("a", "b"): -1}).first.energy.item()
        -2.0
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in [*Common.__annotations__, *_SYNONYMS]}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(self, bqm: dimod.BinaryQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        """Minimise a binary quadratic model, spin or binary."""
        labels = list(bqm.variables)
        job = _Job(labels, [bqm.vartype] * len(labels), self.remove_unknown_kwargs(**parameters))
        linear, (i, j, quadratic), offset = bqm.to_numpy_vectors(labels)[:3]
        v = job.add_variables(np.zeros(len(labels)), np.ones(len(labels)))
        pairs = (v[i] * v[j]) @ quadratic.astype(float)
        job.model.minimize(v @ linear.astype(float) + pairs + float(offset))
        samples, info = job.solve()
        return dimod.SampleSet.from_samples_bqm((samples.astype(np.int8), labels), bqm, info=info)

    def sample_poly(self, polynomial: dimod.BinaryPolynomial, **parameters: Any) -> dimod.SampleSet:
        """Minimise a polynomial of any degree, spin or binary."""
        # A polynomial's variables are a set, whose order would change with the process.
        labels = sorted(polynomial.variables, key=repr)
        vartype = polynomial.vartype
        job = _Job(labels, [vartype] * len(labels), self.remove_unknown_kwargs(**parameters))
        terms = {
            tuple(sorted(job.position[label] for label in term)): float(bias)
            for term, bias in polynomial.items()
        }
        v = job.add_variables(np.zeros(len(labels)), np.ones(len(labels)))
        job.model.minimize(evaluate([terms], v)[0])
        samples, info = job.solve()
        labelled = samples.astype(np.int8), labels
        return dimod.SampleSet.from_samples(labelled, vartype, polynomial.energies(labelled), info)

    def sample_cqm(
        self, cqm: dimod.ConstrainedQuadraticModel, **parameters: Any
    ) -> dimod.SampleSet:
        """Minimise a constrained model. A real variable's value must follow from the others."""
        labels = [label for label in cqm.variables if cqm.vartype(label) is not dimod.REAL]
        vartypes = [cqm.vartype(label) for label in labels]
        job = _Job(labels, vartypes, self.remove_unknown_kwargs(**parameters))
        v = job.add_variables(
            [cqm.lower_bound(label) for label in labels],
            [cqm.upper_bound(label) for label in labels],
        )
        translation = Translation(cqm, job.model, v)
        return translation.sample_set(*job.solve(), job.results, job.tol)


class _Job:
    """One call's model and settings. A spin s is solved for as the bit (s + 1) / 2."""

    def __init__(
        self, labels: Sequence[Hashable], vartypes: Sequence[Any], parameters: dict[str, Any]
    ) -> None:
        self._started = time.perf_counter()
        self._spin: Mask = np.array([vartype is dimod.SPIN for vartype in vartypes], bool)
        common = {_SYNONYMS.get(k, k): v for k, v in parameters.items() if v is not None}
        if "x0" in common:
            common["x0"] = self._start(common["x0"], labels)
        self._settings = Settings.of(common)
        self.tol = self._settings.largest_tol
        self.position = {label: j for j, label in enumerate(labels)}
        self.model = Model()
        self.results: list[Result] = []  # One for each sample.

    def add_variables(self, lb: Any, ub: Any) -> Any:
        """Return the variables as dimod sees them. The bounds of spins are ignored."""
        x = add_integers(self.model, np.where(self._spin, 0, lb), np.where(self._spin, 1, ub))
        return x * (1 + self._spin) - 1 * self._spin if self._spin.any() else x

    def solve(self) -> tuple[Ints, dict[str, Any]]:
        """Return a sample in each row, and the sample set's info."""
        result = self.model._solve(self._settings, self._started)
        self.results = result.pool or [result]
        points = np.array([member.x for member in self.results])
        info = {
            "status": str(result.status),
            "message": result.message,
            "bound": result.bound,
            "time": result.time,
        }
        return np.where(self._spin, 2 * points - 1, points), info

    def _start(self, sample: Any, labels: Sequence[Hashable]) -> Any:
        if not isinstance(sample, Mapping):
            raise TypeError(f"x0 must map variables to values, not be a {type(sample).__name__}")
        if missing := [label for label in labels if label not in sample]:
            raise ValueError(f"x0 has no value for {missing[0]!r}")
        values = np.array([sample[label] for label in labels], float)
        return np.where(self._spin, (values + 1) / 2, values)
