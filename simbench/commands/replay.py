"""One replicate of a stored study again, in this process, with its error raised."""

from collections.abc import Mapping, Sequence
from math import nan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simbench.causal.sample import Draw, Sample
from simbench.commands.results import log
from simbench.commands.run.command import DEFAULTS
from simbench.commands.study import Study
from simbench.core.errors import UsageError
from simbench.core.hashing import fingerprint
from simbench.engine.cells import listed
from simbench.engine.direct import estimates_of
from simbench.engine.key_columns import label
from simbench.engine.needs import Inputs, Timings, Values
from simbench.engine.series import Series
from simbench.engine.settings import checked
from simbench.engine.threads import one_thread
from simbench.reporting.files import write_csv
from simbench.store.folder import as_folder
from simbench.store.stores import DiskStore

SPELLINGS = {"params": "design", "estimator": "estimators"}  # as a series' settings have them

Chosen = list[tuple[Series, dict[str, Any]]]  # each with its keys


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
    replicate = checked("replicate", replicate)
    chosen = _chosen(folder, plugins, _flat(narrowing))
    if replicate >= (reps := max(series.reps for series, _ in chosen)):
        raise UsageError(f"this study's replicates run from 0 to {reps - 1}, not to {replicate}.")
    sources = list(dict.fromkeys(series.source for series, _ in chosen))
    if save is not None and len(sources) > 1:
        raise UsageError(
            f"this replicate has {len(sources)} samples. To save one, pick it with design=, n= "
            "and design.KEY=."
        )
    rows = []
    for source in sources:
        drawer = source.drawer
        with one_thread():
            draw = drawer.draw(next(drawer.generators(range(replicate, replicate + 1))))
            if save is not None:
                _save(draw, Path(save).expanduser())
            values = Values(Inputs(draw, drawer.streams, replicate, Timings()))
            for series, keys in (one for one in chosen if one[0].source is source):
                rows += [keys | row for row in _rows(series, values)]
    return pd.DataFrame(rows)


def _chosen(folder: str | Path, plugins: Any, narrowing: dict[str, list[Any]]) -> Chosen:
    manifest = DiskStore(as_folder(folder)).manifest()
    try:
        study = Study.of(DEFAULTS | manifest.config | ({"plugins": plugins} if plugins else {}))
    except UsageError as error:
        raise UsageError(
            f"{error}\nTo replay your own designs and estimators, give their file in plugins=."
        ) from None
    chosen = list(zip(study.series, study.keys, strict=True))
    for key, wanted in narrowing.items():
        having = [one.settings[key] for one, _ in chosen if key in one.settings]
        matches = {_spelling(value) for value in wanted} & set(map(_spelling, having))
        if not matches:
            known = ", ".join(dict.fromkeys(str(label(value)) for value in having)) or "none"
            raise UsageError(f"this study has no {key}={label(wanted[0])}. It has: {known}.")
        chosen = [
            (one, keys)
            for one, keys in chosen
            if key not in one.settings or _spelling(one.settings[key]) in matches
        ]
    stored = {entry.digest: entry.reps for entry in manifest.series}
    if any(series.digest not in stored for series, _ in chosen):
        log.warning("Code or data have changed since the run, so the stored rows may differ.")
    for series, _ in chosen:
        series.reps = stored.get(series.digest, series.reps)  # target_mcse may have added some
    return chosen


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


def _rows(series: Series, values: Values) -> list[dict[str, Any]]:
    return [
        {
            "parameter": parameter,
            "replicate": values.inputs.replicate,
            "estimate": estimate.value,
            "se": nan if estimate.se is None else estimate.se,
            **dict(zip(("ci_low", "ci_high"), estimate.ci or (nan, nan), strict=True)),
            "truth": values.inputs.draw.truth.get(parameter, nan),
            "oracle": series.oracle,
        }
        for parameter, estimate in estimates_of(series.target, values).items()
    ]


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
