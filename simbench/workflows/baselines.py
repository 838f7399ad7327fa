"""A gate's baseline: a small file that holds a study and a snapshot of each of its cells."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import yaml

from simbench.analysis.drift import Snapshot
from simbench.core.errors import UsageError, reason
from simbench.reporting.files import write_text
from simbench.workflows.gated_study import STUDY

FORMAT = 1
MARK = "simbench_baseline"
FILE = "relative_path"
COUNTS = ("attempted", "used", "with_se", "with_interval")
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
            content["cells"] = [_snapshot(entry) for entry in content["cells"]]
            content["study"] = _restored(dict(content["study"]), path.parent)
            for side in ("at_least", "at_most"):
                content[side] = dict(content.get(side, {}))
            if strange := content["study"].keys() - {*STUDY, "reps"}:
                raise ValueError(f"its study has the unknown option {strange.pop()!r}")
            if not (content["cells"] and content["study"].get("reps")):
                raise ValueError("it lacks its cells, or its study's reps")
            return cls(reason=content.pop("reason", ""), **content)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise _damaged(path, reason(error)) from None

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
    counts = {name: int(count) for name, count in entry["counts"].items()}
    quantiles, median_se = [float(value) for value in entry["quantiles"]], entry["median_se"]
    attempted, used, with_se, with_interval = (counts[name] for name in COUNTS)
    if not (
        0 <= counts.get("covered", 0) <= with_interval <= used <= attempted
        and 0 <= with_se <= used
        and len(quantiles) == 5 * bool(used)
        and quantiles == sorted(quantiles)
        and (median_se is None) == (not with_se)
    ):
        raise ValueError(f"the numbers of {entry['cell']} contradict each other")
    return Snapshot(dict(entry["cell"]), counts, quantiles, median_se and float(median_se))


def _damaged(path: Path, cause: str) -> UsageError:
    return UsageError(
        f"the baseline {path} is damaged ({cause}). Restore it, or delete it and record it again."
    )
