"""One replicate of a stored study again, in this process, with its error raised."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simbench.causal.sample import Sample
from simbench.commands.results import log
from simbench.core.draw import Draw
from simbench.core.errors import UsageError
from simbench.core.estimate import columns_of
from simbench.core.identity.hashing import fingerprint
from simbench.engine.plan import Plan
from simbench.engine.planning.truths import work_out
from simbench.engine.threads import one_thread
from simbench.reporting.files import write_csv
from simbench.store.folder import as_folder
from simbench.store.stores import DiskStore
from simbench.study.options import count
from simbench.study.plain import label, listed
from simbench.study.study import MOST, Study

SPELLINGS = {"params": "design", "estimator": "estimators"}  # as a series' settings have them


def replay(
    folder: str | Path,
    *,
    replicate: int,
    save: str | Path | None = None,
    plugins: Sequence[str | Path] | None = None,
    **narrowing: Any,
) -> pd.DataFrame:
    """The estimates of one replicate, which counts from 0. The first error is raised.

    save: a new CSV file for its sample, written before any estimator runs.
    plugins: files to load in place of the study's own.
    narrowing: options of `run`, such as `n` or `estimators`, that pick a part of the study.
    """
    replicate = count(0, MOST)("replicate", replicate)
    plan = _narrowed(folder, plugins, _flat(narrowing))
    if replicate >= (reps := max(series.reps for series in plan.series)):
        raise UsageError(f"this study's replicates run from 0 to {reps - 1}, not to {replicate}.")
    samplers = list(dict.fromkeys(series.sampler for series in plan.series))
    if save is not None and len(samplers) > 1:
        raise UsageError(
            f"this replicate has {len(samplers)} samples. To save one, pick it with design=, n= "
            "and design.KEY=."
        )
    rows = []
    work_out(series.truth for series in plan.series)
    for sampler in samplers:
        with one_thread():
            draw = sampler.draw(next(sampler.generators(range(replicate, replicate + 1))))
            if save is not None:
                _save(draw, Path(save).expanduser())
            own = tuple(series for series in plan.series if series.sampler is sampler)
            evaluation = replace(plan, series=own).evaluate(draw, replicate)
        rows += [
            {**series.keys, "parameter": parameter, "replicate": replicate, **columns_of(estimate)}
            | {"truth": series.truth.of(parameter, draw.truth), "oracle": series.oracle}
            for series in own
            for parameter, estimate in evaluation.estimates(series).items()
        ]
    return pd.DataFrame(rows)


def _narrowed(folder: str | Path, plugins: Any, narrowing: dict[str, list[Any]]) -> Plan:
    manifest = DiskStore(as_folder(folder)).manifest()
    try:
        plan = Plan.of(Study.from_dict(manifest.config | ({"plugins": plugins} if plugins else {})))
    except UsageError as error:
        raise UsageError(
            f"{error}\nTo replay your own designs and estimators, give their file in plugins=."
        ) from None
    chosen = list(plan.series)
    for key, wanted in narrowing.items():
        having = [one.settings[key] for one in chosen if key in one.settings]
        matches = {_spelling(value) for value in wanted} & set(map(_spelling, having))
        if not matches:
            known = ", ".join(dict.fromkeys(str(label(value)) for value in having)) or "none"
            raise UsageError(f"this study has no {key}={label(wanted[0])}. It has: {known}.")
        chosen = [
            one
            for one in chosen
            if key not in one.settings or _spelling(one.settings[key]) in matches
        ]
    stored = {entry.digest: entry.reps for entry in manifest.series}  # target_mcse may add some
    if any(one.digest not in stored for one in chosen):
        log.warning("Code or data have changed since the run, so the stored rows may differ.")
    series = tuple(replace(one, reps=stored.get(one.digest, one.reps)) for one in chosen)
    return replace(plan, series=series)


def _flat(narrowing: Mapping[str, Any], prefix: str = "") -> dict[str, list[Any]]:
    flat: dict[str, list[Any]] = {}
    for name, value in narrowing.items():
        key = prefix + name if prefix else SPELLINGS.get(name, name)
        if isinstance(value, Mapping):
            flat |= _flat(value, f"{key}.")
        elif value is not None:
            flat[key] = [*listed(value), value]
    return flat


def _spelling(value: Any) -> str:
    return fingerprint(label(value))


def _save(draw: Draw, path: Path) -> None:
    if path.suffix.lower() != ".csv" or path.exists():
        why = "exists already" if path.exists() else "does not end in .csv"
        raise UsageError(f"{path} {why}. Give save= the name of a new CSV file.")
    sample = draw.sample
    if isinstance(sample, Sample):
        frame = pd.DataFrame(sample.x, columns=list(sample.names))
        more = {**(draw.latent or {}), "t": sample.t.astype(int), "y": sample.y}
        for name, column in more.items():
            if column is not None:
                frame[f"{name}_" if name in frame else name] = column
    elif isinstance(sample, pd.DataFrame | pd.Series) or np.ndim(sample) in (1, 2):
        frame = pd.DataFrame(sample)
    else:
        raise UsageError(f"a {type(sample).__name__} cannot be saved as a table.")
    write_csv(frame, path)
    log.info("The sample is in %s", path)
