"""A gate's baseline: a small file that holds a study and a snapshot of each of its cells."""

import json
import math
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import yaml

from simbench.analysis.settings import describe
from simbench.commands.gate.drift import Snapshot
from simbench.commands.gate.simulation import STUDY
from simbench.core.errors import UsageError
from simbench.core.hashing import fingerprint
from simbench.engine.settings import checked
from simbench.reporting.files import write_text

FORMAT = 1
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
    """`study` holds options of `simbench.run`. On disk its paths start from the file's folder."""

    reason: str
    seed: int
    study: dict[str, Any]
    at_least: dict[str, float] = field(default_factory=dict)
    at_most: dict[str, float] = field(default_factory=dict)
    cells: list[Snapshot] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path) -> "Baseline":
        if not path.exists():
            raise UsageError(f"there is no baseline {path}. {RECORD}")
        try:
            text = path.read_text(encoding="utf-8-sig", errors="replace")
            load = json.loads if path.suffix == ".json" else yaml.safe_load
            content = load(text) if MARK in text else None
        except OSError as error:
            raise UsageError(f"cannot read the baseline {path}: {error.strerror}.") from None
        except (ValueError, yaml.YAMLError) as error:
            raise _damaged(path, " ".join(str(error).split()).partition(": ")[0]) from None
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
        except (AttributeError, OverflowError, TypeError, ValueError, UsageError) as error:
            raise _damaged(path, str(error).rstrip(".")) from None

    @classmethod
    def _of(cls, content: dict[str, Any], folder: Path) -> "Baseline":
        _only(content, (one.name for one in fields(cls)))
        study = {name: value for name, value in content["study"].items() if value is not None}
        _only(study, (*STUDY, "reps"))
        checked("reps", study["reps"])
        if isinstance(seed := checked("seed", content["seed"]), str):
            raise ValueError("its seed must be a number")
        cells = [_snapshot(entry) for entry in content["cells"]]
        if not cells or len({fingerprint(one.cell) for one in cells}) < len(cells):
            raise ValueError("it must hold each of its cells once")
        at_least, at_most = (dict(content.get(side) or {}) for side in ("at_least", "at_most"))
        return cls(
            content.get("reason", ""), seed, _restored(study, folder), at_least, at_most, cells
        )

    def write(self, path: Path) -> None:
        content = {
            MARK: FORMAT,
            **asdict(self),
            "study": _stored(self.study, path.parent.resolve()),
        }
        content = {name: value for name, value in content.items() if value not in ("", {})}
        if path.suffix == ".json":
            text = json.dumps(content, indent=1) + "\n"
        else:
            text = HEADING + yaml.safe_dump(
                content, sort_keys=False, default_flow_style=None, allow_unicode=True, width=200
            )
        try:
            write_text(text, path)
        except OSError as error:
            raise UsageError(f"cannot write the baseline {path}: {error.strerror}.") from None


def _stored(value: Any, folder: Path) -> Any:
    """Paths are marked, and start from the baseline's folder so that the two move together."""
    if isinstance(value, Path):
        return {FILE: Path(os.path.relpath(value.expanduser().resolve(), folder)).as_posix()}
    if isinstance(value, dict):
        return {name: _stored(part, folder) for name, part in value.items()}
    return [_stored(part, folder) for part in value] if isinstance(value, list) else value


def _restored(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        if value.keys() == {FILE}:
            return folder / value[FILE]
        return {name: _restored(part, folder) for name, part in value.items()}
    return [_restored(part, folder) for part in value] if isinstance(value, list) else value


def _snapshot(entry: dict[str, Any]) -> Snapshot:
    _only(entry["counts"], (*COUNTS, "covered"))
    counts = {name: int(count) for name, count in entry["counts"].items()}
    quantiles = [float(value) for value in entry["quantiles"]]
    median_se = None if entry["median_se"] is None else float(entry["median_se"])
    attempted, used, with_se, with_interval = (counts[name] for name in COUNTS)
    if not (
        0 <= counts.get("covered", 0) <= with_interval <= used <= attempted <= MOST_COUNTED
        and 0 <= with_se <= used
        and len(quantiles) == 5 * bool(used)
        and quantiles == sorted(quantiles)
        and all(map(math.isfinite, quantiles))
        and (median_se is None) == (not with_se)
        and 0 <= (median_se or 0) < math.inf
    ):
        raise ValueError(f"the numbers of {describe(entry['cell'])} contradict each other")
    return Snapshot(dict(entry["cell"]), counts, quantiles, median_se)


def _only(mapping: dict[str, Any], known: Iterable[str]) -> None:
    """A misspelt key would otherwise switch a test off without a word."""
    if strange := mapping.keys() - set(known):
        raise ValueError(f"it has the unknown key {strange.pop()!r}")


def _damaged(path: Path, cause: str) -> UsageError:
    return UsageError(
        f"the baseline {path} is damaged ({cause}). Restore it, or delete it and record it again."
    )
