"""An R function as an estimator."""

import keyword
import math
import sys
import warnings
from collections.abc import Iterable, Mapping
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any

import numpy as np

from simbench.causal.sample import Sample
from simbench.core.errors import EstimationError, MachineError, UsageError, unknown
from simbench.core.estimate import Estimate
from simbench.core.registration.decorators import estimator
from simbench.estimators.r.session import MOST_INTEGER, Reply, session

SUPPLIED = ("estimand", "level")  # arguments of these names get the run's values
STATE_WORDS = 624  # of R's generator
DEFAULTS: dict[str, Any] = {  # from an argument's default as R spells it, by its type
    "required": lambda text: Parameter.empty,
    "logical": lambda text: text == "1",
    "integer": int,
    "double": float,
    "character": str,
}


class RWarning(UserWarning):
    """A warning that R gave."""


def r_estimator(
    file: str | Path,
    function: str,
    *,
    name: str | None = None,
    estimands: Iterable[str] = (),
    **declared: Any,
) -> Any:
    """Register a function of an R file as an estimator.

    It gets the sample as a data frame, and its options by name. It returns a number, or a list
    with `estimate` and any of `se`, `ci_low`, `ci_high`, `df` and `p_value`.

    file: found beside the calling file, or else from the current folder.
    name: by default, the function's.
    declared: further arguments of `simbench.estimator`, such as `doubly_robust=True`.
    """
    if not estimands:
        raise UsageError('say what it estimates, as in r_estimator(..., estimands=["ate"]).')
    path = str(_found(Path(file).expanduser(), sys._getframe(1).f_globals.get("__file__")))
    loaded = session().load(path)
    if function not in (functions := [one for (one,) in loaded["function"]]):
        raise unknown(f"function in {path}:", function, functions)
    defaults = {
        argument: DEFAULTS[kind](text) if kind in DEFAULTS else None
        for owner, argument, kind, text in loaded["option"]
        if owner == function
    }
    supplied = [argument for argument in SUPPLIED if argument in defaults]
    in_r = {_python_name(argument): argument for argument in defaults if argument not in supplied}
    versions = ", ".join(" ".join(one) for one in loaded["version"])

    def call(sample: Any, rng: np.random.Generator, /, *values: Any, **options: Any) -> Estimate:
        given = {in_r[key]: value for key, value in options.items() if value is not None}
        request = {
            "name": function,
            "columns": _columns(sample),
            "options": given | dict(zip(supplied, values, strict=True)),
            "seed": rng.integers(-MOST_INTEGER, MOST_INTEGER, STATE_WORDS),
            "versions": versions,  # held here, so that stored rows are keyed by them
        }
        return _estimate(session().call(path, request), f"{path}: {function}")

    needs = [Parameter(need, Parameter.POSITIONAL_ONLY) for need in ("sample", "rng", *supplied)]
    options = [Parameter(k, Parameter.KEYWORD_ONLY, default=defaults[v]) for k, v in in_r.items()]
    vars(call)["__signature__"] = Signature([*needs, *options])
    call.__module__, call.__name__ = "R", name or function  # the code is the user's, and not ours
    call.__doc__ = f"The R function {function} of {Path(path).name}, with {versions}."
    further = declared.pop("files", ())
    files = [further] if isinstance(further, str | Path) else further
    sources = [source for (source,) in loaded["file"]]
    return estimator(estimands=estimands, files=[*sources, *files], **declared)(call)


def _found(file: Path, caller: str | None) -> Path:
    for place in ([Path(caller).parent / file] if caller else []) + [file]:
        if place.is_file():
            return place.resolve()
    raise UsageError(f"there is no R file {file}.")


def _python_name(argument: str) -> str:
    """`m.order` is m_order, and `lambda` is lambda_."""
    name = argument.replace(".", "_")
    return f"{name}_" if keyword.iskeyword(name) or name in ("sample", "rng") else name


def _columns(sample: Any) -> Mapping[str, Any]:
    if isinstance(sample, Sample):
        own: dict[str, Any] = {"t": sample.t.astype(np.int32), "y": sample.y}
        own |= {"cluster": sample.cluster, "weights": sample.weights}
        own = {name: column for name, column in own.items() if column is not None}
        for name in own.keys() & sample.names:
            raise UsageError(
                f"R gets the column {name} beside the covariates. Rename that covariate."
            )
        return dict(zip(sample.names, sample.x.T, strict=True)) | own
    if hasattr(sample, "keys") and not hasattr(sample, "dtype"):  # a dict or a data frame
        columns = {str(name): np.asarray(column) for name, column in sample.items()}
    elif np.ndim(sample) == 2:
        columns = {f"x{k}": column for k, column in enumerate(np.asarray(sample).T, 1)}
    else:
        columns = {"x": np.asarray(sample)}
    if len({c.shape for c in columns.values()}) != 1 or next(iter(columns.values())).ndim != 1:
        raise UsageError("R gets a sample as a data frame, so it must be columns of one length.")
    return columns


def _estimate(reply: Reply, who: str) -> Estimate:
    for (text,) in reply["warning"]:
        warnings.warn(text, RWarning, stacklevel=1)
    for (text,) in reply["error"]:
        kind = MachineError if text.startswith("cannot allocate") else EstimationError
        raise kind(f"R: {text}")
    numbers = {name: float(text) for name, text in reply["number"]}
    ends = numbers.pop("ci_low", None), numbers.pop("ci_high", None)
    faults = [text for (text,) in reply["wrong"]] + ["one end of an interval"] * (
        ends.count(None) == 1
    )
    if faults:
        raise UsageError(
            f"{who} must return a number, or a list of single numbers with `estimate` and any of "
            f"se, ci_low, ci_high, df and p_value. It gave: {faults[0]}."
        )
    value = numbers.pop("estimate", math.nan)
    se, df, p_value = (numbers.pop(name, None) for name in ("se", "df", "p_value"))
    ci: Any = None if None in ends else ends
    return Estimate(value, se, ci, info=numbers or None, df=df, p_value=p_value)
