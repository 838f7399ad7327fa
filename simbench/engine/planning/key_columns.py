"""The key columns of each series: the standard ones, and one for each setting that varies."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from simbench.core.errors import UsageError
from simbench.core.identity.hashing import fingerprint
from simbench.engine.series import Series
from simbench.study.plain import label

STANDARD = {name: name for name in ("design", "n", "ps_model", "or_model")}
NOT_EXTRA = (*STANDARD, "estimators", "estimand")
TAKEN = (  # by other columns of the tables
    *(*STANDARD, "estimator", "parameter", "replicate", "estimate", "se", "ci_low", "ci_high"),
    *("truth", "error", "warning", "metric", "value", "mcse", "reps", "failed", "attempted"),
    *("heavy_tail", "oracle", "warnings", "truth_varies"),
    *("estimand", "level", "ps_learner", "or_learner"),  # plots and reports read these as settings
)


def keys_of(series: Sequence[Series]) -> list[dict[str, Any]]:
    settings = _with_options(series)
    columns = STANDARD | _column_names(_varying(settings)) | {"estimators": "estimator"}
    keys = [
        {column: label(one[key]) if key in one else "" for key, column in columns.items()}
        for one in settings
    ]
    names = [fingerprint([k, one.estimand]) for k, one in zip(keys, series, strict=True)]
    seen = Counter(names)
    for one, name in zip(series, names, strict=True):
        if seen[name] > 1:
            raise UsageError(
                f"{one.estimator} has two meanings in this study, which no column tells "
                "apart. Give each a name of its own."
            )
    return keys


def short_name(key: str) -> str:
    return "se_method" if key == "se" else key.rpartition(".")[2]


def _with_options(series: Sequence[Series]) -> list[dict[str, Any]]:
    """Where one cell sets an option and another does not, the other shows the value in effect."""
    given = {key for one in series for key in one.settings}
    return [
        {k: v for k, v in one.options.items() if k in given} | {**one.settings} for one in series
    ]


def _varying(settings: Sequence[dict[str, Any]]) -> list[str]:
    """A design's parameter that differs within a design, or a setting within an estimator."""
    groups = defaultdict(list)
    for one in settings:
        groups[True, one["design"]].append(one)
        groups[False, one["estimators"]].append(one)
    # No variant can pin the level, so its name would not tell a coverage at 0.5 from one at 0.95.
    varying = ["level"] * (len({one["level"] for one in settings if "level" in one}) > 1)
    for (of_design, _), group in groups.items():
        for key in dict.fromkeys(key for one in group for key in one):
            if key not in NOT_EXTRA and key.startswith("design.") == of_design:
                values = {id(one[key]): one[key] for one in group if key in one}
                is_unset = key.startswith("options.") and _half_set(key, group)
                if is_unset or (
                    len(values) > 1 and len(set(map(fingerprint, values.values()))) > 1
                ):
                    varying.append(key)
    return sorted(dict.fromkeys(varying), key=lambda key: not key.startswith("design."))


def _half_set(key: str, group: Sequence[dict[str, Any]]) -> bool:
    """An option that an estimator hands on to a need has no default under the estimator's name."""
    own = key.startswith(f"options.{group[0]['estimators']}.")
    return own and any(key not in one for one in group)


def _column_names(keys: Sequence[str]) -> dict[str, str]:
    """`strength` for design.strength, unless another column has that name."""
    short = {key: short_name(key) for key in keys}
    uses = Counter([*short.values(), *TAKEN])
    return {key: name if uses[name] == 1 else key for key, name in short.items()}
