"""The analyst's sample of covariates, treatments and outcomes, and what only an oracle sees."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache, cached_property, partial
from operator import attrgetter
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from simbench.core.arrays import Array, Rows, locked, locked_copy
from simbench.core.blocks import Members, Uneven
from simbench.core.draw import BaseSample, standard_error_of_mean
from simbench.core.errors import EstimationError, unknown


@dataclass(frozen=True, init=False, eq=False)
class Sample(BaseSample):
    """Covariates `x` (n by p), a 0/1 indicator `t`, and an outcome `y`.

    `t` marks the treated rows, or the observed ones in a missing-data problem. `y` is NaN where
    it is unobserved, and may be absent. The arrays are read-only float copies. `names` default to
    a data frame's columns, or else to x1, x2, ...

    Rows with the same label in `cluster` may depend on each other; the sample holds the labels as
    numbers from 0. `weights` are sampling weights, and not frequencies.
    """

    x: Array
    t: Array
    y: Array
    names: tuple[str, ...]
    cluster: Array | None
    weights: Array | None
    _origin: Array | None = field(repr=False)
    _marks_controls: bool = field(default=False, repr=False)  # set by `arm_of`

    def __init__(
        self,
        x: ArrayLike,
        t: ArrayLike,
        y: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        *,
        cluster: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        names = getattr(x, "columns", None) if names is None else names
        covariates, indicator = locked_copy(x), _indicator(t)
        if covariates.ndim == 1:
            covariates = covariates[:, None]
        if covariates.ndim != 2 or indicator.shape != covariates.shape[:1]:
            raise ValueError(
                "a Sample needs x of shape (n, p) and t of shape (n,), "
                f"but got {covariates.shape} and {indicator.shape}"
            )
        outcome = None if y is None else locked_copy(y)
        if outcome is not None and outcome.shape != indicator.shape:
            raise ValueError(f"y must have shape {indicator.shape} like t, not {outcome.shape}")
        width = covariates.shape[1]
        labels = _default_names(width) if names is None else tuple(map(str, names))
        if len(labels) != width or len(set(labels)) != width:
            raise ValueError(f"x has {width} columns, so it needs {width} distinct names")
        vars(self).update(x=covariates, t=indicator, y=outcome, names=labels, _origin=None)
        vars(self)["cluster"] = None if cluster is None else _cluster_numbers(cluster, len(self))
        vars(self)["weights"] = None if weights is None else _sampling_weights(weights, len(self))

    def __len__(self) -> int:
        return self.t.shape[-1]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.t.shape

    @property
    def nbytes(self) -> int:
        return self.x.nbytes + 2 * self.t.nbytes

    @property
    def layout(self) -> Hashable:
        return len(self), self.names, self.y is None, self.weights is None, self.cluster is None

    def stacked(self, members: Members) -> "Sample":
        block = object.__new__(SampleBlock)
        vars(block).update(names=self.names, _members=members, _origin=None)
        for name in ("t", "y", "weights", "cluster"):
            absent = getattr(self, name) is None
            vars(block)[name] = None if absent else members.gather(attrgetter(f"sample.{name}"))
        return block

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that the arrays are read-only in a worker too.
        hidden = {"_origin": self._origin, "_marks_controls": self._marks_controls}
        build = partial(Sample, cluster=self.cluster, weights=self.weights)
        return build, (self.x, self.t, self.y, self.names), hidden

    def take(self, rows: Rows) -> "Sample":
        """The sample of these rows, which may repeat. Each copy of a cluster is a new one."""
        return self._with(
            cluster=None if self.cluster is None else _copied_clusters(self.cluster, rows),
            weights=None if self.weights is None else locked_copy(self.weights[rows]),
            x=locked_copy(self.x[rows]),
            t=locked_copy(self.t[rows]),
            y=None if self.y is None else locked_copy(self.y[rows]),
            _origin=original_rows(self)[rows],
        )

    def resample(self, rng: np.random.Generator) -> Array:
        """Whole clusters, if it has any."""
        if self.cluster is None:
            return super().resample(rng)
        sizes = self._cluster_sizes()
        chosen = rng.integers(len(sizes), size=len(sizes))
        # With the rows in order of their clusters, each chosen cluster is one stretch of them.
        shifts = np.repeat(sizes.cumsum()[chosen] - sizes[chosen].cumsum(), sizes[chosen])
        return self.cluster.argsort(kind="stable")[np.arange(len(shifts)) + shifts]

    def standard_error(self, influence: Array) -> Any:
        if self.cluster is None:
            return standard_error_of_mean(influence)
        count = len(self._cluster_sizes())
        totals = np.bincount(self.cluster, influence - influence.mean())
        return math.sqrt(count / (count - 1) * totals.dot(totals)) / len(self)

    def _cluster_sizes(self) -> Array:
        sizes = np.bincount(np.asarray(self.cluster))
        if len(sizes) < 2:
            raise EstimationError("the sample has one cluster; a standard error needs two or more")
        return sizes

    def _with(self, **changes: Any) -> "Sample":
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **changes)
        return changed


class SampleBlock(Sample):
    """Samples stacked along a first axis: `t` and `y` are B by n, and `x` is B by n by p."""

    _members: Members

    @cached_property
    def x(self) -> Array:  # type: ignore[override]
        return self._members.gather(lambda draw: draw.sample.x.T).mT

    def take(self, rows: Rows) -> NoReturn:
        raise Uneven

    def standard_error(self, influence: Array) -> Array:
        if self.cluster is None:
            return standard_error_of_mean(influence)
        samples = (self._members[member].sample for member in range(len(influence)))
        return np.array([*map(Sample.standard_error, samples, influence)])


def original_rows(sample: Sample) -> Array:
    """Each row's number before any `take`: a bootstrap's copies of a row share theirs."""
    return np.arange(len(sample)) if sample._origin is None else sample._origin


def arm_of(sample: Sample, *, treated: bool) -> Sample:
    """One arm as a missing-data problem: `t` marks its rows, and `y` is NaN on all others."""
    t = sample.t if treated else locked(1.0 - sample.t)
    y = None if sample.y is None else locked(np.where(t == 1.0, sample.y, np.nan))
    return sample._with(t=t, y=y, _marks_controls=not treated)


def name_of_arm(sample: Sample, marked: bool) -> str:
    """What the user calls the rows where `t` is 1 (`marked`) or 0, even after `arm_of`."""
    return "treated" if marked != sample._marks_controls else "control"


@dataclass(frozen=True, eq=False)
class Oracle:
    """What no analyst sees. Reading a part that the design does not give is a failure.

    The potential outcomes `y1` and `y0`, their means `m1` and `m0` given the covariates, and
    `propensity` have one value a row. `index` is the p by d matrix B, and `link` maps the n by d
    index to the logit of the propensity and its n by d gradient.
    """

    y1: Array
    y0: Array
    m1: Array
    m0: Array
    propensity: Array
    link: Callable[[Array], tuple[Array, Array]]
    index: Array

    @classmethod
    def of(cls, parts: Mapping[str, Any] | None) -> "Oracle":
        oracle, known = object.__new__(cls), [part.name for part in fields(cls)]
        for name, value in (parts or {}).items():
            if name not in known:
                raise unknown("part of an oracle", name, known)
            vars(oracle)[name] = value if callable(value) else locked_copy(value)
        return oracle

    def __getattr__(self, name: str) -> Any:
        if name in self.__dataclass_fields__:
            raise EstimationError(f"the design gives no oracle.{name}")
        raise AttributeError(name)


def _cluster_numbers(labels: ArrayLike, n: int) -> Array:
    given = np.asarray(labels)
    if given.shape != (n,):
        raise ValueError(f"cluster must have shape {(n,)} like t, not {given.shape}")
    if given.dtype == object:
        given = np.array([np.nan if one is None else one for one in given], dtype=object)
    if (given != given).any():
        raise ValueError("cluster must name every row's cluster, but has a missing value")
    given = given.astype(str) if given.dtype == object else given
    return locked(np.unique(given, return_inverse=True)[1])


def _copied_clusters(cluster: Array, rows: Rows) -> Array:
    """The second copy of a row belongs to the second copy of its cluster, and so on."""
    rows = np.arange(len(cluster))[rows]
    order = rows.argsort(kind="stable")
    copy = np.empty_like(rows)
    copy[order] = np.arange(len(rows)) - rows[order].searchsorted(rows[order])
    return _cluster_numbers(copy * len(cluster) + cluster[rows], len(rows))


def _sampling_weights(weights: ArrayLike, n: int) -> Array:
    given = locked_copy(weights)
    if given.shape != (n,):
        raise ValueError(f"weights must have shape {(n,)} like t, not {given.shape}")
    if not (np.isfinite(given).all() and (given >= 0).all() and given.any()):
        raise ValueError("sampling weights must be finite, not negative, and not all 0")
    return given


def _indicator(t: ArrayLike) -> Array:
    given = np.asarray(t)
    if given.dtype != bool and np.count_nonzero(given != given.astype(bool)):
        raise ValueError("t must hold only 0 and 1, or booleans")
    return locked_copy(given)


@cache
def _default_names(width: int) -> tuple[str, ...]:
    return tuple(f"x{column + 1}" for column in range(width))
