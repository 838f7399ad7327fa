"""What a figure is asked to show, from a call or a study's file. Checking it draws nothing."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any

import numpy as np

from simbench.analysis.choice import names_of
from simbench.analysis.settings import written
from simbench.core.errors import UsageError, unknown
from simbench.reporting.labels import Labels
from simbench.reporting.layout import METRIC, key_named

OF_MEASURES = ("trend", "lollipop", "nested_loop", "heat")
KINDS = ("box", "zip", "scatter", *OF_MEASURES)
KINDS_BY_OPTION = {
    "against": ("trend", "scatter"),
    "measures": OF_MEASURES,
    "subtract": ("box",),
    "line": ("box",),
    "axis": ("box",),
}
ROUNDING = 1e-12  # values of a key that are this close differ by a range's arithmetic alone
_FILE_NAME = re.compile(r"\w[\w .-]{0,99}")

Keys = Mapping[str, Sequence[Any]]  # the values that each key of a study takes


@dataclass(frozen=True, kw_only=True)
class PlotRequest:
    """One figure. docs/reports.md describes the fields."""

    kind: str = "box"
    row: Sequence[str] = ()
    col: Sequence[str] = ()
    against: str | None = None
    measures: Sequence[str] = ()
    where: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    labels: Mapping[str, Any] = field(default_factory=dict)
    title: str | None = None
    limits: tuple[float, float] | None = None
    subtract: float | str | None = None
    line: float | str | None = None
    axis: str | None = None

    def fits(self, keys: Mapping[str, Any]) -> bool:
        """A cell fits a key that does not apply to it."""
        return all(keys.get(key, "") in ["", *values] for key, values in self.where.items())


OPTIONS = (*(one.name for one in fields(PlotRequest)), "metrics", "panels", "boxes")


def read_request(
    options: Mapping[str, Any], keys: Keys, measures: Collection[str] | None
) -> PlotRequest:
    """Check a figure's options. Before a run, `parameter` has no values yet."""
    for name in (name for name in options if name not in OPTIONS):
        raise unknown("option of a figure", name, OPTIONS)
    given = {name: one for name, one in options.items() if one is not None and _listed(one)}
    for name in ("where", "panels", "labels"):
        if not isinstance(given.get(name, {}), Mapping):
            raise UsageError(f"{name} must be a mapping by key, not {given[name]!r}.")
    kind = given.setdefault("kind", "box")
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown("kind of plot", kind, KINDS)
    if "metrics" in given:
        _rename(given, "metrics", "measures")
    for name, kinds in KINDS_BY_OPTION.items():
        if name in given and kind not in kinds:
            raise UsageError(f"{name}= does not belong to {kind}, but to: {', '.join(kinds)}.")

    where = dict(given.get("where", {}))
    if "boxes" in given:
        where["estimator"] = given.pop("boxes")
    if panels := {key: values for key, values in given.pop("panels", {}).items() if values}:
        if "row" in given or "col" in given:
            raise UsageError("give either panels, or row and col.")
        *given["row"], given["col"] = panels
        where |= panels
    where = {key_named(name, keys): values for name, values in where.items()}
    given["where"] = {key: _chosen(key, values, keys) for key, values in where.items()}
    given["measures"] = names_of(given.get("measures"))
    for name in ("row", "col"):
        named = (key_named(str(one), keys) for one in _listed(given.get(name, ())))
        given[name] = list(dict.fromkeys(named))
    if kind == "trend" and "against" in given:
        given["against"] = key_named(str(given["against"]), keys)
    request = PlotRequest(**given)
    for name in request.measures:
        if measures is not None and name not in measures:
            raise unknown("metric", name, measures)
    _check_keys(request, keys)
    _check_numbers(request, keys)
    values = {key: list(map(written, own)) or None for key, own in keys.items()}
    values = {key: own for key, own in values.items() if own or key == "parameter"}
    Labels(request.labels).check(values | {METRIC: measures})
    return replace(request, limits=tuple(given["limits"])) if "limits" in given else request


def check_figures(
    figures: Any, keys: Keys, measures: Collection[str] | None = None
) -> dict[str, PlotRequest]:
    """A study's `figures` by name, or the error that names the first mistake in them."""
    if figures is None:
        return {}
    if not isinstance(figures, Mapping):
        raise UsageError("figures must name each figure, as in figures={bias:{kind:lollipop}}.")
    requests = {}
    for name, options in figures.items():
        try:
            if not _FILE_NAME.fullmatch(str(name)):
                raise UsageError("its name is a file's, so use letters, digits, _ and -.")
            if not isinstance(options, Mapping):
                raise UsageError("give its options, as in {kind: lollipop, col: n}.")
            requests[str(name)] = read_request(options, {"parameter": (), **keys}, measures)
        except UsageError as error:
            raise UsageError(f"figure {name!r}: {error}") from None
    return requests


def _rename(given: dict[str, Any], old: str, new: str) -> None:
    if new in given:
        raise UsageError(f"{old} and {new} are one option. Give only {new}.")
    given[new] = given.pop(old)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]


def _chosen(key: str, given: Any, keys: Keys) -> list[Any]:
    """The study's own values that were meant, in the order given."""
    if key not in keys:
        raise unknown("key", key, keys)
    known = [value for value in keys[key] if value != ""]
    if not known and key == "parameter":
        return _listed(given)
    scale = max((abs(v) for v in known if isinstance(v, float) and math.isfinite(v)), default=0)
    chosen = []
    for value in _listed(given):
        near = [one for one in known if one == value] or [
            one
            for one in known
            if isinstance(one, float) and isinstance(value, Real)
            if math.isclose(one, value, rel_tol=ROUNDING, abs_tol=1e-15 * scale)
        ]
        if not near:
            choices = ", ".join(map(written, known))
            raise UsageError(f"the study has no {key}={value!r}. Choose from [{choices}].")
        chosen += near
    return chosen


def _check_keys(request: PlotRequest, keys: Keys) -> None:
    kind, panelled = request.kind, [*request.row, *request.col]
    known = [*keys, *[METRIC] * (kind in OF_MEASURES)]
    for key in panelled:
        if key not in known:
            raise unknown("key", key, known)
        if panelled.count(key) > 1 or (kind == "trend" and key == request.against):
            raise UsageError(f"{key} can be only one of row, col and against.")
    if kind == "trend" and request.against and request.against not in keys:
        raise unknown("key", request.against, keys)
    if kind == "scatter" and request.against not in (None, "se", *keys.get("estimator", ())):
        raise unknown("estimator", request.against, [*keys.get("estimator", ()), "se"])


def _check_numbers(request: PlotRequest, keys: Keys) -> None:
    def is_number(value: Any) -> bool:
        return isinstance(value, Real) and math.isfinite(value)

    if request.limits is not None:
        ends = _listed(request.limits)
        if len(ends) != 2 or not all(map(is_number, ends)) or ends[0] >= ends[1]:
            raise UsageError(f"limits must be two rising numbers, not {request.limits!r}.")
    if not (request.subtract in (None, "truth") or is_number(request.subtract)):
        raise UsageError(f"subtract must be truth or a number, not {request.subtract!r}.")
    line = request.line
    if not (line in (None, "truth", *keys.get("estimator", ())) or is_number(line)):
        raise UsageError(f"line must be truth, a number or an estimator, not {line!r}.")
