"""A gate's baseline: a small file that holds a study and a snapshot of each of its cells."""

import json
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from simbench.analysis.settings import describe
from simbench.commands.gate.drift import Snapshot
from simbench.commands.gate.simulation import changed
from simbench.core.errors import UsageError
from simbench.core.identity.hashing import fingerprint
from simbench.core.registration.registry import component_of, registry_of
from simbench.core.yaml_text import TOO_DEEP, as_yaml, parse_yaml, text_of
from simbench.engine.planning.grid import designs_of
from simbench.reporting.files import write_text
from simbench.study.plain import is_list, label, listed
from simbench.study.study import PER_CELL, Study, validate

FORMAT = 1
RECORDED = (*PER_CELL, "cells", "plugins")  # the options of its study
MARK = "simbench_baseline"
FILE = "relative_path"
COUNTS = ("attempted", "used", "with_se", "with_interval")
MOST_COUNTED = 10**12
HEADING = (
    "# Recorded by `simbench gate update=true`. The quantiles are at 0, 10, 50, 90 and 100%.\n"
)
RECORD = "Record one with update=true and the options of `simbench run`."


@dataclass(frozen=True)
class Baseline:
    """On disk, the study's paths start from the file's folder."""

    reason: str
    seed: int
    study: Study
    at_least: dict[str, float] = field(default_factory=dict)
    at_most: dict[str, float] = field(default_factory=dict)
    cells: list[Snapshot] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path) -> "Baseline":
        if not path.exists():
            raise UsageError(f"there is no baseline {path}. {RECORD}")
        try:
            text = text_of(path)
            content = None
            if MARK in text:
                content = json.loads(text) if path.suffix == ".json" else parse_yaml(text, path)
        except OSError as error:
            raise UsageError(f"cannot read the baseline {path}: {error.strerror}.") from None
        except RecursionError:
            raise _damaged(path, TOO_DEEP) from None
        except ValueError as error:
            raise _damaged(path, str(error).removeprefix(f"{path}, ").rstrip(".")) from None
        if not isinstance(content, dict) or MARK not in content:
            raise UsageError(f"{path} is not a simbench baseline. Choose another file.")
        if (version := content.pop(MARK)) != FORMAT:
            raise UsageError(
                f"{path} has format {version!r}, but this simbench reads format {FORMAT}. "
                "Upgrade simbench, or delete the file and record it again."
            )
        try:
            return cls._of(content, path.parent)
        except KeyError as error:
            raise _damaged(path, f"it lacks the key {error}") from None
        except RecursionError:
            raise _damaged(path, TOO_DEEP) from None
        except (AttributeError, OverflowError, TypeError, ValueError, UsageError) as error:
            raise _damaged(path, str(error).rstrip(".")) from None

    @classmethod
    def _of(cls, content: dict[str, Any], folder: Path) -> "Baseline":
        _refuse_unknown_keys(content, (one.name for one in fields(cls)))
        study = {name: value for name, value in content["study"].items() if value is not None}
        _refuse_unknown_keys(study, RECORDED)
        validate("reps", study["reps"])
        if isinstance(seed := validate("seed", content["seed"]), str):
            raise ValueError("its seed must be a number")
        cells = [_snapshot(entry) for entry in content["cells"]]
        if not cells or len({fingerprint(one.cell) for one in cells}) < len(cells):
            raise ValueError("it must hold each of its cells once")
        at_least, at_most = (dict(content.get(side) or {}) for side in ("at_least", "at_most"))
        restored = Study.from_dict(_restored(study, folder))
        return cls(content.get("reason", ""), seed, restored, at_least, at_most, cells)

    def write(self, path: Path) -> None:
        content = {
            MARK: FORMAT,
            **vars(self),
            "study": stored_study(self.study, path.parent.resolve()),
            "cells": list(map(asdict, self.cells)),
        }
        content = {name: value for name, value in content.items() if value not in ("", {})}
        if path.suffix == ".json":
            text = json.dumps(content, indent=1) + "\n"
        else:
            text = HEADING + as_yaml(content, default_flow_style=None, width=200)
        try:
            write_text(text, path)
        except OSError as error:
            raise UsageError(f"cannot write the baseline {path}: {error.strerror}.") from None


def stored_study(study: Study, folder: Path) -> dict[str, Any]:
    """In names and numbers. Plugins, and the files that designs read, become paths."""
    files = {name for part in study.expand() for one in designs_of(part) for name in one.files}

    def with_paths(params: Mapping[str, Any]) -> dict[str, Any]:
        return {k: Path(v) if k in files and isinstance(v, str) else v for k, v in params.items()}

    study = changed(study, "params", with_paths)
    study = changed(study, "plugins", lambda plugins: list(map(Path, listed(plugins))))
    options = {name: value for name, value in study.to_dict().items() if name in RECORDED}
    return _stored(options, folder, "study")


def _stored(value: Any, folder: Path, what: str) -> Any:
    """Paths are marked, and start from the baseline's folder so that the two move together."""
    if isinstance(value, Path):
        return {FILE: _from_folder(value.expanduser().resolve(), folder).as_posix()}
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(k): _stored(part, folder, f"{what}.{k}") for k, part in value.items()}
    if is_list(value):
        return [_stored(part, folder, what) for part in value]
    if value is None or isinstance(value, str | int | float):
        return value
    if (component := component_of(value)) and component.name in registry_of(component):
        return component.name
    raise UsageError(
        f"a baseline holds only names, numbers and text, but {what} is {label(value)}. "
        "Give it a name first, with simbench.variant or simbench.sklearn_learner."
    )


def _from_folder(path: Path, folder: Path) -> Path:
    try:
        return Path(os.path.relpath(path, folder))
    except ValueError:  # on Windows, no relative path leads to another drive
        return path


def _restored(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        if value.keys() == {FILE}:
            return folder / value[FILE]
        return {name: _restored(part, folder) for name, part in value.items()}
    return [_restored(part, folder) for part in value] if isinstance(value, list) else value


def _snapshot(entry: dict[str, Any]) -> Snapshot:
    _refuse_unknown_keys(entry, (one.name for one in fields(Snapshot)))
    _refuse_unknown_keys(entry["counts"], (*COUNTS, "covered", "rejected"))
    counts = {name: int(count) for name, count in entry["counts"].items()}
    quantiles = [float(value) for value in entry["quantiles"]]
    median_se = None if entry["median_se"] is None else float(entry["median_se"])
    upper_se, widths = ([*map(float, entry.get(name, ()))] for name in ("upper_se", "widths"))
    attempted, used, with_se, with_interval = (counts[name] for name in COUNTS)
    if not (
        0 <= counts.get("covered", 0) <= with_interval <= used <= attempted <= MOST_COUNTED
        and 0 <= with_se <= used
        and 0 <= counts.get("rejected", 0) <= used
        and len(quantiles) == 5 * bool(used)
        and quantiles == sorted(quantiles)
        and all(map(math.isfinite, quantiles))
        and (median_se is None) == (not with_se)
        and 0 <= (median_se or 0) < math.inf
        and len(upper_se) in (0, 2 * bool(with_se))
        and len(widths) in (0, 3 * bool(with_interval))
        and all(0 <= size < math.inf for size in upper_se + widths)
    ):
        raise ValueError(f"the numbers of {describe(entry['cell'])} contradict each other")
    return Snapshot(dict(entry["cell"]), counts, quantiles, median_se, upper_se, widths)


def _refuse_unknown_keys(mapping: dict[str, Any], known: Iterable[str]) -> None:
    """A misspelt key would otherwise switch a test off without a word."""
    if strange := mapping.keys() - set(known):
        raise ValueError(f"it has the unknown key {strange.pop()!r}")


def _damaged(path: Path, cause: str) -> UsageError:
    return UsageError(
        f"the baseline {path} is damaged ({cause}). Restore it, or delete it and record it again."
    )
