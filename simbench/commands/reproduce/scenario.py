"""A paper's tables and figures, as the YAML files in its folder describe them.

`simbench list` reads these, so nothing here may import pandas.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simbench.commands.reproduce.papers import (
    DESCRIPTION,
    PUBLISHED,
    SUFFIXES,
    Paper,
    built_in_papers,
    checked_settings,
    is_figure,
    number_of,
    read_settings,
)
from simbench.commands.reproduce.printed import PrintedCell
from simbench.core.errors import UsageError, unknown
from simbench.study.options import PAPER
from simbench.study.study import Study

ALL = "all"
HINT = "Give a paper's folder, or see `simbench list scenarios`."
AXES = ("blocks", "rows", "columns")

Kinds = dict[str, tuple[type, ...]]
SECTIONS: Kinds = {
    **dict.fromkeys(("title", "like"), (str,)),
    **dict.fromkeys(("run", "names", "layout", "labels", "figure", "differences"), (dict,)),
    **dict.fromkeys(("notes", "recorded", "other_samples", "data"), (list,)),
    "tolerance": (float, int),
}
LAYOUT: Kinds = dict.fromkeys((*AXES, "percent"), (list,))
FIGURE: Kinds = {
    **dict.fromkeys(("panels", "where"), (dict,)),
    **dict.fromkeys(("boxes", "limits"), (list,)),
    **dict.fromkeys(("subtract", "line"), (float, int, str)),
    "axis": (str,),
}
RECORDED: Kinds = {"text": (str,), "where": (dict,)}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One table or figure. docs/reproduce.md describes the fields."""

    paper: Paper
    name: str
    title: str = ""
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
        return f"{self.paper.name}/{self.name}"

    @property
    def path(self) -> Path:
        return self.paper.files[self.name]

    @property
    def citation(self) -> str:
        return self.paper.citation

    @property
    def is_table(self) -> bool:
        return not is_figure(self.name)

    @property
    def heading(self) -> str:
        name = f"{'Table' if self.is_table else 'Figure'} {number_of(self.name)}".strip()
        return f"{name}: {self.title}" if self.title else name

    @property
    def study(self) -> Study:
        """Unless `run` says otherwise, with as many replicates as the print rests on."""
        try:
            return Study.from_dict({**self.run, "reps": self.reps} if self.reps else self.run)
        except UsageError as error:
            raise UsageError(f"{self.path}: {error}") from None

    @property
    def reps(self) -> int | None:
        """None for an application with no bootstrap."""
        printed = max((cell.reps or 0 for cell in self.printed_cells()), default=0)
        return self.run.get("reps") or printed or (None if self.is_table else Study().reps)

    @property
    def has_own_samples(self) -> bool:
        return self.run.get("seed") == PAPER

    def printed_cells(self) -> list[PrintedCell]:
        return self.paper.printed_cells[self.name] if self.is_table else []


def catalogue() -> list[tuple[str, str]]:
    """Every scenario's name and title."""
    return [(str(scenario), scenario.title) for scenario in select(ALL)]


def select(wanted: str | Path) -> list[Scenario]:
    """The scenarios behind `all`, PAPER or PAPER/TABLE: a paper's tables, then its figures."""
    if wanted == ALL:
        chosen = [(paper, name) for paper in built_in_papers().values() for name in paper.files]
    else:
        paper, only = _located(Path(str(wanted)).expanduser())
        if only and only not in paper.files:
            names = [f"{paper.name}/{known}" for known in paper.files]
            raise unknown("scenario", f"{paper.name}/{only}", names, HINT)
        chosen = [(paper, name) for name in ([only] if only else paper.files)]
    return [Scenario(paper=paper, name=name, **_settings(paper, name)) for paper, name in chosen]


def _located(path: Path) -> tuple[Paper, str]:
    """The paper, and the table if one is named. A folder with a paper.yaml beats a built-in."""
    table = path.stem if path.suffix.lower() in SUFFIXES else path.name
    if (path / DESCRIPTION).is_file():
        return Paper.read(path), ""
    beside = (path.parent / DESCRIPTION).is_file()
    if beside and path.name in (DESCRIPTION, PUBLISHED):
        return Paper.read(path.parent), ""
    built_in = built_in_papers()
    if str(path) in built_in:
        return built_in[str(path)], ""
    if beside:
        return Paper.read(path.parent), table
    if str(path.parent) in built_in:
        return built_in[str(path.parent)], table
    for folder in (path, path.parent):
        if folder.name and folder.is_dir() and (folder == path or (folder / PUBLISHED).exists()):
            Paper.read(folder)  # says what it lacks
    raise unknown("paper or folder", str(path), [*built_in, ALL], HINT)


def _overridden(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with these keys replaced; a key that is set to None goes."""
    return {key: value for key, value in {**base, **changes}.items() if value is not None}


def _settings(paper: Paper, name: str, heirs: tuple[str, ...] = ()) -> dict[str, Any]:
    """`heirs` are the scenarios that have led to this one by their `like`."""
    path = paper.files[name]
    own, base = read_settings(path, SECTIONS), {}
    if like := own.pop("like", None):
        if like not in paper.files:
            raise unknown(f"`like` in {path}:", like, paper.files)
        if like in (*heirs, name):
            raise UsageError(f"{path}: `like: {like}` leads in a circle. Remove one `like`.")
        base = _settings(paper, like, (*heirs, name))
    for key, value in own.items():
        if isinstance(value, dict):
            own[key] = _overridden(base.get(key, {}), value)
    settings = _overridden(base, own)
    _check(settings, path)
    return settings


def _check(settings: Mapping[str, Any], path: Path) -> None:
    if not (run := settings.get("run")):
        raise UsageError(f"{path} needs `run`, with the options of `simbench run`.")
    if "plugins" in run:
        raise UsageError(f"{path}: name the plugins in {DESCRIPTION}, and not under `run`.")
    if run.get("seed", PAPER) != PAPER:
        raise UsageError(f"{path}: give a numeric seed to the command, as in seed={run['seed']}.")
    if is_figure(path.stem) and not settings.get("figure"):
        raise UsageError(f"{path} needs `figure`, as in `figure: {{subtract: truth}}`.")
    checked_settings(settings.get("layout", {}), LAYOUT, f"the layout of {path}")
    figure = checked_settings(settings.get("figure", {}), FIGURE, f"the figure of {path}")
    if isinstance(subtract := figure.get("subtract"), str) and subtract != "truth":
        raise UsageError(f"{path}: `subtract` must be truth or a number, not {subtract!r}.")
    if [type(end) in (int, float) for end in figure.get("limits", (0, 1))] != [True, True]:
        raise UsageError(f"{path}: `limits` must be two numbers, as in [-1, 1].")
    for name in ("notes", "data", "other_samples"):
        if not all(isinstance(entry, str) for entry in settings.get(name, ())):
            raise UsageError(f"{path}: `{name}` must list texts. Quote one that has a colon.")
    for sentence in settings.get("recorded", ()):
        if len(checked_settings(sentence, RECORDED, f"`recorded` of {path}")) < len(RECORDED):
            raise UsageError(f"{path}: each entry of `recorded` needs `text` and `where`.")
    by_key = [(name, settings, dict) for name in ("names", "labels")]
    for name, parent, kind in [*by_key, ("differences", settings, list), ("panels", figure, list)]:
        section = parent.get(name, {})
        checked_settings(section, dict.fromkeys(section, (kind,)), f"`{name}` of {path}")
    if any(len(terms) != 2 for terms in settings.get("differences", {}).values()):
        raise UsageError(f"{path}: each of `differences` must list two parameters.")
