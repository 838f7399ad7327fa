"""The papers' tables and figures, as the YAML files under scenarios/ describe them.

`simbench list` reads these, so nothing here may import pandas.
"""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import yaml

from simbench.core.errors import UsageError, unknown
from simbench.core.sources import shipped
from simbench.study.options import PAPER
from simbench.study.study import Study

ALL = "all"
CITATIONS = {
    "shu_tan": "Shu and Tan (2018)",
    "qin": "Qin et al. (2019)",
    "liu": "Liu, Ma and Wang (2018)",
    "ghosh": "Ghosh, Ma and de Luna (2021)",
}
HINT = "See `simbench list scenarios`."
KEYS = ("design", "n", "ps_model", "or_model", "estimator", "parameter", "metric")

REPRODUCES = "reproduces"
STATUSES = {
    REPRODUCES: "expected to agree",
    "heavy_tail": "ruled by rare huge errors",
    "erratum": "wrong in print",
    "underspecified": "decided by something that the paper omits",
    "differs": "known to be outside the tolerance, or at its edge",
}


@dataclass(frozen=True)
class PrintedCell:
    """A row of published.csv. `reps` is None for an estimate from real data."""

    table: str
    keys: Mapping[str, str]
    value: float
    decimals: int
    reps: int | None
    status: str
    note: str


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One table or figure. docs/reproduce.md describes the fields."""

    paper: str
    name: str
    title: str
    run: Mapping[str, Any] = field(default_factory=dict)
    names: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    layout: Mapping[str, Sequence[str]] = field(default_factory=dict)
    labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    figure: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()
    recorded: Sequence[Mapping[str, Any]] = ()
    other_samples: Sequence[str] = ()
    data: Sequence[str] = ()
    differences: Mapping[str, Sequence[str]] = field(default_factory=dict)
    tolerance: float | None = None

    def __str__(self) -> str:
        return f"{self.paper}/{self.name}"

    @property
    def citation(self) -> str:
        return CITATIONS[self.paper]

    @property
    def is_table(self) -> bool:
        return self.name.startswith("table")

    @property
    def number(self) -> str:
        """As the paper prints it: 1, or S1."""
        return self.name.removeprefix("table").removeprefix("figure").lstrip("_").upper()

    @property
    def heading(self) -> str:
        return f"{'Table' if self.is_table else 'Figure'} {self.number}: {self.title}"

    @property
    def study(self) -> Study:
        return Study.from_dict(self.run)

    @property
    def has_own_samples(self) -> bool:
        return self.run.get("seed") == PAPER

    def printed_cells(self) -> list[PrintedCell]:
        if not self.is_table:
            return []
        return [cell for cell in published(self.paper) if cell.table == self.number]


def catalogue() -> list[tuple[str, str]]:
    """Every scenario's name and title."""
    return [(str(scenario), scenario.title) for scenario in select(ALL)]


def select(wanted: str) -> list[Scenario]:
    """The scenarios behind `all`, PAPER or PAPER/TABLE: a paper's tables, then its figures."""
    if wanted == ALL:
        return [scenario for paper in CITATIONS for scenario in select(paper)]
    paper, _, name = str(wanted).partition("/")
    if paper not in CITATIONS:
        raise unknown("paper", paper, [*CITATIONS, ALL], HINT)
    names = sorted((path.stem for path in (_root() / paper).glob("*.yaml")), key=_paper_order)
    if name and name not in names:
        raise unknown("scenario", wanted, [f"{paper}/{known}" for known in names], HINT)
    return [
        Scenario(paper=paper, name=chosen, **_settings(paper, chosen))
        for chosen in ([name] if name else names)
    ]


def published(paper: str) -> Iterator[PrintedCell]:
    with (_root() / paper / "published.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            yield PrintedCell(
                table=row["table"],
                keys={key: row[key] for key in KEYS},
                value=float(row["value"]),
                decimals=int(row["decimals"]),
                reps=int(row["reps"]) if row["reps"] else None,
                status=row["status"],
                note=row["note"],
            )


def _overridden(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with these keys replaced; a key that is set to None goes."""
    return {key: value for key, value in {**base, **changes}.items() if value is not None}


def _settings(paper: str, name: str) -> dict[str, Any]:
    path = _root() / paper / f"{name}.yaml"
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    own = yaml.load(path.read_text(encoding="utf-8"), loader)
    base = _settings(paper, own.pop("like")) if "like" in own else {}
    allowed = [setting.name for setting in fields(Scenario)][2:]
    for key, value in own.items():
        if key not in allowed:
            raise unknown(f"key in {path}:", key, allowed)
        if isinstance(value, dict):
            own[key] = _overridden(base.get(key, {}), value)
    if "title" not in own:
        raise UsageError(f"{path} needs a title.")
    return _overridden(base, own)


def _paper_order(name: str) -> tuple[bool, bool, int]:
    return name.startswith("figure"), "_s" in name, int(re.sub(r"\D", "", name) or 0)


def _root() -> Path:
    return shipped("scenarios")
