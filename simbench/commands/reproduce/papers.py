"""A paper is a folder: paper.yaml, published.csv, and a YAML file for each table or figure."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from simbench.commands.reproduce.printed import PrintedCell, read_published
from simbench.core.errors import UsageError, unknown
from simbench.core.identity.sources import shipped
from simbench.core.yaml_text import Keys, read_yaml
from simbench.study.names import is_name
from simbench.study.plain import listed

DESCRIPTION, PUBLISHED = "paper.yaml", "published.csv"
SUFFIXES = (".yaml", ".yml")
WORDS = ("citation", "title", "like", "labels", "notes")
KINDS = {str: "text", dict: "a mapping, as in {key: value}", list: "a list", float: "a number"}


@dataclass(frozen=True)
class Paper:
    folder: Path
    citation: str
    plugins: tuple[Path, ...]

    @classmethod
    def read(cls, folder: Path) -> "Paper":
        if not (path := folder / DESCRIPTION).is_file():
            raise UsageError(
                f"{folder} has no {DESCRIPTION}. A paper's folder holds that file, with a "
                f"`citation`; {PUBLISHED}; and a YAML file for each table."
            )
        settings = read_settings(path, {"citation": (str,), "plugins": (list, str)})
        if not settings.get("citation"):
            raise UsageError(f"{path} needs a `citation`: the authors and the year.")
        plugins = (folder / Path(str(one)).expanduser() for one in listed(settings.get("plugins")))
        return cls(folder, settings["citation"], tuple(plugins))

    @cached_property
    def name(self) -> str:
        return self.folder.resolve().name

    @property
    def is_built_in(self) -> bool:
        return self.folder.resolve().parent == shipped("scenarios").resolve()

    @cached_property
    def files(self) -> dict[str, Path]:
        """The scenarios' by name: its tables and then its figures, the supplement's last."""
        paths = [path for path in self.folder.iterdir() if path.suffix.lower() in SUFFIXES]
        paths = [path for path in paths if path.name != DESCRIPTION and path.name[0] != "."]
        if not paths:
            raise UsageError(f"{self.folder} has no table or figure. Add one, such as table1.yaml.")
        if len({number_of(p.stem) + "f" * is_figure(p.stem) for p in paths}) < len(paths):
            raise UsageError(f"{self.folder} has two files for one table or figure. Remove one.")
        return {path.stem: path for path in sorted(paths, key=lambda path: _order(path.stem))}

    @cached_property
    def printed_cells(self) -> dict[str, list[PrintedCell]]:
        """By the name of their table's file. Each row has a table, and each table has rows."""
        path = self.folder / PUBLISHED
        names = {number_of(name): name for name in self.files if not is_figure(name)}
        cells: dict[str, list[PrintedCell]] = {name: [] for name in names.values()}
        for cell in read_published(path):
            if (number := number_of(cell.table)) not in names:
                raise UsageError(
                    f"{path} has rows of table {cell.table!r}, which no file describes. "
                    f"Add table{number.lower()}.yaml, or correct the rows."
                )
            cells[names[number]].append(cell)
        for name in (name for name in cells if not cells[name]):
            raise UsageError(
                f"{path} has no row whose table is {number_of(name)!r}, so {self.files[name].name} "
                "would be compared with nothing. Add its printed numbers."
            )
        return cells


def built_in_papers() -> dict[str, Paper]:
    described = sorted(shipped("scenarios").glob(f"*/{DESCRIPTION}"))
    return {path.parent.name: Paper.read(path.parent) for path in described}


def is_figure(name: str) -> bool:
    return name.lower().startswith("figure")


def number_of(name: str) -> str:
    """As a paper prints it: 1 for table1, and S1 for table_s1 or Table S1."""
    return re.sub(r"^(table|figure)[ _-]*", "", name, flags=re.IGNORECASE).upper()


def read_settings(path: Path, kinds: Mapping[str, tuple[type, ...]]) -> dict[str, Any]:
    """A YAML file whose keys are among `kinds`, each with a value of its kind or null."""
    try:
        return checked_settings(read_yaml(path, _is_text), kinds, str(path))
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}.") from None


def _is_text(keys: Keys) -> bool:
    section = keys[0] if keys else ""
    return section in WORDS or (section == "run" and is_name(keys[1:]))


def checked_settings(
    settings: Any, kinds: Mapping[str, tuple[type, ...]], where: str
) -> dict[str, Any]:
    if not isinstance(settings, dict):
        raise UsageError(f"{where} must hold keys and values, among: {', '.join(kinds)}.")
    for key, value in settings.items():
        if key not in kinds:
            raise unknown(f"key in {where}:", key, kinds)
        if value is not None and not isinstance(value, kinds[key]):
            raise UsageError(f"{where}: `{key}` must be {KINDS[kinds[key][0]]}, not {value!r}.")
    return settings


def _order(name: str) -> tuple[bool, list[Any]]:
    """Numbers come before letters, and 2 before 10."""
    parts = re.split(r"([0-9]+)", number_of(name))
    return is_figure(name), [int(part) if k % 2 else part for k, part in enumerate(parts)]
