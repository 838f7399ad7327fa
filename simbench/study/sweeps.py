"""The command line of `run`: Hydra's flags, a study file, and sweeps as the cells of one study."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from simbench.core.errors import UsageError
from simbench.study.compose import composed
from simbench.study.overrides import applied, as_one, check_key, read_words, stray
from simbench.study.study import OPTIONS, PER_CELL, merge_options
from simbench.study.words import MOST_VALUES, Override, rejoined

MULTIRUN = ("-m", "--multirun", "hydra.mode=MULTIRUN")
NAME_FLAGS = ("--config-name", "-cn")
FOLDER_FLAGS = ("--config-dir", "-cd", "--config-path", "-cp")
GLOB = "=glob("
SUFFIXES = (".yaml", ".yml")


class Request(NamedTuple):
    options: dict[str, Any]
    hydra: list[str]  # overrides of Hydra's own, for a launcher


def read_study(
    arguments: Sequence[str],
    known: Collection[str],
    load_plugins: Callable[[Any], object] = lambda files: None,
) -> Request:
    words, name, folders = _without_flags(arguments)
    hydra = [word for word in words if word.lstrip("+").startswith(("hydra/", "hydra."))]
    words = [word for word in words if word not in hydra]
    words = rejoined(words)
    bare, overrides = read_words([w for w in words if GLOB not in w], [*known, "study", "config"])
    own = {o.key: as_one(o) for o in overrides if o.key in ("study", "config")}
    overrides = [override for override in overrides if override.key not in own]
    file = _study_file([*bare, *filter(None, [own.get("config")])], name, folders)

    options: dict[str, Any] = {}
    for key, value in composed(file, folders, own.get("study")).items():
        try:
            check_key("estimators" if key == "estimator" else key, known)
        except UsageError as error:
            raise UsageError(f"{file}: {error}") from None
        options = applied(options, "estimators" if key == "estimator" else key, value)
    if file:
        options = _paths_beside(file, options)

    if any(GLOB in word for word in words):  # it picks from the plugins' names too
        given = [as_one(override) for override in overrides if override.key == "plugins"]
        load_plugins([options["plugins"], *given][-1])
        overrides = [o for o in read_words(words, [*known, *own])[1] if o.key not in own]

    multirun = any(flag in arguments for flag in MULTIRUN)
    sweeps = [o for o in overrides if multirun and len(o.values) > 1 and not _is_one_list(o)]
    for override in (override for override in overrides if override not in sweeps):
        options = applied(options, override.key, as_one(override))
    cells = OPTIONS["cells"].parse("cells", options["cells"]) or [{}]
    _warn_of_overruled([one.key for one in overrides if one not in sweeps], cells)
    if sweeps:
        options["cells"] = _cells(sweeps, cells)
    return Request(options, hydra)


def _warn_of_overruled(keys: Sequence[str], cells: Sequence[Mapping[str, Any]]) -> None:
    for key in keys:
        if own := sum(_sets(cell, key.replace("design.", "params.", 1)) for cell in cells):
            logging.getLogger("simbench").warning(
                "%s= has no effect on %d of %d cells, which set their own.", key, own, len(cells)
            )


def _sets(settings: Any, dotted: str) -> bool:
    key, _, rest = dotted.partition(".")
    has_key = isinstance(settings, Mapping) and key in settings
    return has_key and (not rest or _sets(settings[key], rest))


def _is_one_list(override: Override) -> bool:
    """Estimators share their samples and fits, so a,b means [a,b] under -m too."""
    names = all(isinstance(value, str) for value in override.values)
    return names and override.key in ("estimators", "plugins", "recompute")


def _cells(sweeps: Sequence[Override], cells: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    for key in (sweep.key for sweep in sweeps if sweep.key.partition(".")[0] not in PER_CELL):
        why = "a folder belongs to one seed" if key == "seed" else "it holds for the whole run"
        raise UsageError(f"{key} cannot be swept: {why}. Give it one value.")
    if (count := prod(len(sweep.values) for sweep in sweeps) * len(cells)) > MOST_VALUES:
        raise UsageError(f"this sweep has {count:,} cells, past the limit of {MOST_VALUES:,}.")
    keys = [sweep.key for sweep in sweeps]
    return [
        merge_options(cell, dict(zip(keys, values, strict=True)))
        for values in product(*(sweep.values for sweep in sweeps))
        for cell in cells
    ]


def _without_flags(arguments: Sequence[str]) -> tuple[list[str], str | None, list[Path]]:
    words, name, folders = [], None, []
    remaining = iter(word for word in arguments if word not in MULTIRUN)
    for word in remaining:
        flag, _, value = word.partition("=")
        if flag not in (*NAME_FLAGS, *FOLDER_FLAGS):
            words.append(word)
        elif not (value := value or next(remaining, "")):
            raise UsageError(f"{flag} needs a value.")
        elif flag in NAME_FLAGS:
            name = value
        elif (folder := Path(value).expanduser()).is_dir():
            folders.append(folder)
        else:
            raise UsageError(f"{flag}: there is no folder {value}.")
    return words, name, folders


def _study_file(given: list[str], name: str | None, folders: list[Path]) -> Path | None:
    for word in (word for word in given if not word.lower().endswith(SUFFIXES)):
        raise stray(word)
    if name is not None:
        places = (f / f"{name}{end}" for f in folders or [Path()] for end in ("", *SUFFIXES))
        given.append(str(next((place for place in places if place.is_file()), name)))
    if len(given) > 1:
        raise UsageError(f"give one study file, not {' and '.join(given)}.")
    return Path(given[0]).expanduser().absolute() if given else None


def _paths_beside(file: Path, options: dict[str, Any]) -> dict[str, Any]:
    """A study's plugins and data are found beside it first, and else from the current folder."""

    def found(path: Any) -> Any:
        beside = file.parent / path if isinstance(path, str) else None
        return str(beside) if beside and beside.is_file() else path

    plugins, params = options["plugins"], options["params"]
    options["plugins"] = list(map(found, plugins)) if isinstance(plugins, list) else found(plugins)
    if isinstance(params, dict) and "data" in params:
        params["data"] = found(params["data"])
    return options
