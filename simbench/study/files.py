"""A study's YAML files, as a source of configs for Hydra."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf

from simbench.core.errors import UsageError
from simbench.core.identity.sources import shipped
from simbench.core.registration.registry import DESIGNS, ESTIMATORS, Registry
from simbench.core.yaml_text import Keys, parse_yaml, text_of
from simbench.study.arguments import check_key
from simbench.study.names import is_name
from simbench.study.plain import listed
from simbench.study.study import OPTIONS, merge_options, validate

LONGEST_NAME = 250  # in bytes: a file system refuses to look for a longer one
SUFFIXES = (".yaml", ".yml")
PRESETS = ("study", "experiment")  # two names for one group
# The groups that are options too.
NAMED: dict[str, Registry[Any]] = {"design": DESIGNS, "estimators": ESTIMATORS}
PRIMARY, USERS_STUDY, GLOBAL = "_command_line_", "_study_file_", "_global_"
BESIDE = ("defaults", "params", "plugins")  # the keys of a design's file that are no parameters


def _read_config(file: Path, group: str) -> tuple[Any, str | None]:
    """Its content, and the package that its header names."""
    try:
        text = by_params(text_of(file))
    except OSError as error:
        raise UsageError(f"cannot read the study {file}: {error.strerror}.") from None
    header = re.match(r"(?:\s*#.*\n)*?\s*#\s*@package\s+(\S+)", text)
    package, of_file = header and header[1], bool(re.search(r"\bdata['\"]?\s*:", text))

    def names(keys: Keys) -> bool:
        if group == "design" and package != GLOBAL and keys[:1] not in [(k,) for k in BESIDE]:
            keys = keys if keys[:1] == (group,) else (group, *keys)
        elif group == "estimators" and keys in ((), ("name",), ("names",)):
            keys = (group,)
        return is_name(keys, of_file)

    return parse_yaml(text, file, names), package


def by_params(text: str) -> str:
    """A reference to `design.KEY` is one to `params.KEY`."""
    text = re.sub(r"(?<!\\)\$\{design\.name\}", "${design}", text)
    return re.sub(r"(?<!\\)\$\{design\.", "${params.", text)


@dataclass(frozen=True)
class StudyFiles:
    """conf/, the folders of --config-dir, and that of the study's own file."""

    file: Path | None
    folders: Sequence[Path]

    @property
    def searched(self) -> list[Path]:
        return [shipped("conf"), *self.folders, *([self.file.parent] if self.file else [])]

    def find(self, path: str) -> Path | None:
        """The file of a config such as design/NAME."""
        if path == USERS_STUDY:
            return self.file
        group, _, name = path.removesuffix(".yaml").rpartition("/")
        groups = dict.fromkeys([group, *PRESETS]) if group in PRESETS else [group]
        if len(name.encode(errors="replace")) > LONGEST_NAME:
            return None
        places = (f / g / f"{name}{end}" for f in self.searched for g in groups for end in SUFFIXES)
        found = [place for place in places if place.is_file()]
        own = [place for place in found if not place.is_relative_to(shipped("conf"))]
        if group and own and (own != found or (group in NAMED and NAMED[group].is_taken(name))):
            raise UsageError(f"{own[0]} clashes with the built-in {name!r}. Rename the file.")
        return found[0] if found else None

    def presets(self) -> list[str]:
        return [one.stem for f in self.searched for g in PRESETS for one in f.glob(f"{g}/*.y*ml")]

    def among(self, group: str, names: Any) -> list[str]:
        """Those of the names that stand for a file of the group."""
        return [
            one for one in listed(names) if isinstance(one, str) and self.find(f"{group}/{one}")
        ]

    def read(self, path: str) -> tuple[Any, str | None]:
        """A config and its package. Whatever its form, options become keys of the root."""
        group, _, name = path.removesuffix(".yaml").rpartition("/")
        if not (file := self.find(path)):
            return {group: name}, GLOBAL  # a registered design or estimator
        content, package = _read_config(file, group)
        if group in NAMED and not file.is_relative_to(shipped("conf")):
            _note_shadowing(group, name)
        if group not in ("", *PRESETS, *NAMED) and package != GLOBAL:
            return content, package
        if group in NAMED and package != GLOBAL:
            content = _of_group(group, name, content)
        elif package not in (None, GLOBAL) and path != USERS_STUDY:
            return content, package
        if not isinstance(content, dict) or not content:
            raise UsageError(f"{file} must hold the options of a run, such as `n: 1000`.")
        if content.pop("hydra", None):
            _warn_once(f"{file}: `hydra` has no effect in a file. Give its keys as words.")
        try:
            return _as_options(content, group), GLOBAL
        except UsageError as error:
            raise UsageError(f"{file}: {error}") from None


@cache
def _warn_once(message: str) -> None:
    logging.getLogger("simbench").warning(message)


@cache
def _note_shadowing(group: str, name: str) -> None:
    """Once, though Hydra reads a file several times."""
    NAMED[group].note_shadowing(name)


def _of_group(group: str, name: str, content: Any) -> Any:
    """A file without a header may hold just the design, or just the list of estimators."""
    if not isinstance(content, dict):
        return {group: content}
    if group in content or not content:
        return content
    if group == "estimators":
        return {group if key in ("name", "names") else key: one for key, one in content.items()}
    beside = {key: content.pop(key) for key in BESIDE if key in content}
    return {**beside, group: content if "defaults" in beside else {"name": name, **content}}


def _as_options(content: dict[Any, Any], within: str) -> dict[str, Any]:
    entries, defaults, chosen = content.pop("defaults", None) or [], list[Any](), {}
    if not isinstance(entries, list) or not all(map(_is_default, entries)):
        raise UsageError("defaults must be a list such as [{study: standard_job}, _self_].")
    for entry in entries:
        key, choice = next(iter(entry.items())) if isinstance(entry, dict) else ("", entry)
        group = key.rpartition(" ")[2].lstrip("/")
        if group == "estimators" and group in content:  # the group's variants still count
            defaults += [f"/{group}/{name}" for name in listed(choice)]
        elif group in NAMED:
            chosen[group] = choice
        elif group == "experiment" and not within:
            defaults.append({key.removeprefix("override "): choice})
        elif choice not in ("config", "/config"):  # it always lies beneath
            defaults.append({"override study": choice} if key == "study" and not within else entry)
    if isinstance(content.get("design"), dict):
        params = content.pop("design")
        chosen |= {"design": params.pop("name")} if "name" in params else {}
        content["params"] = {**validate("params", content.get("params")), **params}
    for key in content:
        check_key("estimators" if key == "estimator" else str(key), OPTIONS)
    defaults.sort(key=lambda entry: "override " in str(entry))
    return merge_options(chosen, content) | {"defaults": defaults}


def _is_default(entry: Any) -> bool:
    names = list(entry) if isinstance(entry, dict) else [entry]
    return len(names) == 1 and isinstance(names[0], str)


@dataclass
class Layers:
    """The configs of one composition. Hydra asks for them from the highest to the lowest."""

    files: StudyFiles
    primary: dict[str, Any]
    settled: set[str] = field(default_factory=set)  # groups that a higher config has chosen

    def load(self, path: str) -> tuple[Any, str | None]:
        content, package = (self.primary, GLOBAL) if path == PRIMARY else self.files.read(path)
        if package == GLOBAL and path.partition("/")[0] not in NAMED:
            for group in NAMED:
                content = self._with_files_of(group, content)
        return content, package

    def _with_files_of(self, group: str, content: dict[str, Any]) -> dict[str, Any]:
        """The files that a config names lie just beneath it."""
        if group not in content or group in self.settled:
            return content
        names = listed(content[group])
        chosen = self.files.among(group, names)
        if chosen or group == "design":  # to name some estimators is to pick from the group's
            self.settled.add(group)
        if not chosen or (group == "design" and len(names) > 1):  # several designs are swept
            return content
        defaults = [entry for entry in content["defaults"] if entry != "_self_"]
        place = sum("override " not in str(entry) for entry in defaults)
        defaults[place:place] = [f"/{group}/{name}" for name in chosen]
        rest = {key: one for key, one in content.items() if key != group} | {"defaults": defaults}
        if len(names) == 1:
            return rest
        held = {name: self.files.read(f"{group}/{name}")[0].get(group, name) for name in chosen}
        joined = (one for name in names for one in listed(held.get(name, name)))
        return rest | {group: list(dict.fromkeys(joined))}


class StudySource(ConfigSource):
    layers: ClassVar[Layers]  # Hydra makes the instances, from a path alone

    @staticmethod
    def scheme() -> str:
        return "simbench"

    def load_config(self, config_path: str) -> ConfigResult:
        content, package = self.layers.load(config_path)
        return ConfigResult(
            self.provider, self.path, OmegaConf.create(content), {"package": package}
        )

    def is_config(self, config_path: str) -> bool:
        is_ours = config_path.rpartition("/")[0] in NAMED or config_path == PRIMARY
        return is_ours or self.layers.files.find(config_path) is not None

    def is_group(self, config_path: str) -> bool:
        """A folder that happens to be called `out` must not make that option a group."""
        return config_path in PRESETS

    def available(self) -> bool:
        return True

    def list(self, config_path: str, results_filter: Any) -> list[str]:
        return []
