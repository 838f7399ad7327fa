"""Estimators on a user's own data."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from simbench.commands.estimate.analysis import Analysis
from simbench.commands.estimate.estimates import Estimates, save
from simbench.commands.estimate.fits import add_bootstrap, on_the_data
from simbench.core.errors import UsageError
from simbench.core.registration.components import ROLES
from simbench.core.registration.plugins import load_plugins
from simbench.data.dataset import names_in, read_dataset
from simbench.engine.planning.grid import note_idle_options
from simbench.store import folder
from simbench.study.plain import listed
from simbench.study.study import Execution, Study, one_each


def estimate(
    data: Any = None,
    *,
    outcome: str | None = None,
    treatment: str | None = None,
    covariates: Sequence[str] | None = None,
    treated: Any = None,
    event: Any = None,
    cluster: str | None = None,
    weights: str | None = None,
    estimand: str | Sequence[str] | None = None,
    estimators: Any = None,
    ps_model: str | Sequence[str] | None = None,
    or_model: str | Sequence[str] | None = None,
    ps_learner: Any = None,
    or_learner: Any = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    se: bool | str = True,
    draws: int = 200,
    interval: str = "normal",
    level: float = 0.95,
    categorical: Sequence[str] = (),
    missing: str = "refuse",
    read: Mapping[str, Any] | None = None,
    seed: int = 1,
    jobs: int | None = 1,
    out: str | Path | None = None,
    plugins: Sequence[str | Path] | None = None,
    progress: bool = True,
) -> Estimates:
    """Estimate an effect or a mean from real data, and check overlap and balance.

    data: a data frame, a file (CSV, Excel, Stata, SPSS, SAS, Parquet, Feather or RDS), or a
        built-in data set such as `birth_weight`.
    outcome, treatment: columns. Without a treatment, an empty outcome is a missing one.
    covariates: the columns of both working models. By default, those that the formulas use.
    treated: the treated level, unless the column is 0/1 or boolean.
    event: the outcome's level that counts as 1, if it has two that are not 0 and 1.
    cluster: a column whose equal values mark rows that may depend on each other.
    weights: a column of sampling weights.
    estimand: by default `ate`, or `mean` without a treatment.
    estimators: any that are not oracles. By default, those of `simbench.run`.
    ps_model, or_model: formulas, such as `age * race + ns(income, 3)`.
    se: True, False, `jackknife` for large weights, or `bootstrap`, which fits everything again in
        each of `draws` resamples.
    interval: of that bootstrap: `normal`, `percentile`, `basic` or `bca`.
    categorical: covariates whose numbers are categories. Text always is.
    missing: `drop` leaves out incomplete rows, which are otherwise refused.
    read: overrides of encoding, separator, decimal, header, sheet, na, skip_rows, labels and
        date_format.
    out: a folder for estimates.csv, rows.csv, the balance tables and the plots. Without it,
        nothing is written.

    The other options are those of `simbench.run`.
    """
    if data is None:
        raise UsageError("name a file or a built-in data set, as in data=births.csv.")
    inference = {"se": se, "draws": draws, "interval": interval, "level": level}
    study = Study.from_dict(
        one_each(ps_model=ps_model, or_model=or_model, seed=seed)
        | one_each(**{name: value for name, value in inference.items() if value is not None})
        | one_each(options=options, variants=variants, plugins=plugins)
        | {"ps_learner": ps_learner, "or_learner": or_learner}
        | {"estimators": listed(estimators) or None, "estimand": _estimands(estimand, treatment)}
    )
    for name, role in ROLES.items():
        if len(study.values(role.learner)) > 1:
            raise UsageError(f"give one {name} learner. To compare several, define variants.")
    execution = Execution.from_dict({"jobs": jobs, "progress": progress})
    load_plugins(plugins)
    analysis = Analysis(study, covariates, treatment)
    note_idle_options(analysis.study)
    if out is not None:
        folder.check(folder.as_folder(out))

    dataset = read_dataset(
        data,
        outcome=outcome,
        treatment=treatment,
        covariates=analysis.columns,
        treated=treated,
        event=event,
        cluster=cluster,
        weights=weights,
        categorical=categorical,
        missing=missing,
        read=read,
    )
    rows, checks = on_the_data(analysis, dataset)
    if se == "bootstrap":
        checks.warnings += add_bootstrap(rows, analysis, dataset, execution)
    found = Estimates(rows, checks, dataset, analysis)
    if out is not None:
        with folder.holding(out) as path:
            save(found, path)
    return found


def _estimands(given: Any, treatment: Any) -> list[str]:
    estimands = names_in(given) or ["mean" if treatment is None else "ate"]
    for name in estimands:
        if treatment is None and name != "mean":
            raise UsageError(f"the estimand {name!r} needs a treatment, as in treatment=smoker.")
        if treatment is not None and name == "mean":
            raise UsageError(
                "the estimand 'mean' takes no treatment: an empty outcome is a missing one. "
                "For the mean under one treatment, ask for mean_y1 or mean_y0."
            )
    return estimands
