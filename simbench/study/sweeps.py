"""The command line of `run`: Hydra's flags, a study file, and sweeps as the cells of one study."""

import logging
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from simbench.core.errors import UsageError
from simbench.study.arguments import Override, read_words, rejoined, stray
from simbench.study.compose import Setting, as_options, as_yaml, composed
from simbench.study.files import NAMED, PRESETS, SUFFIXES, StudyFiles
from simbench.study.grammar import MOST_VALUES
from simbench.study.plain import listed
from simbench.study.study import DEFAULTS, PER_CELL, merge_options, validate

log = logging.getLogger("simbench")

FLAGS = {
    **dict.fromkeys(("-m", "--multirun", "hydra.mode=MULTIRUN"), "multirun"),
    **dict.fromkeys(("--config-name", "-cn"), "name"),
    **dict.fromkeys(("--config-dir", "-cd", "--config-path", "-cp"), "folders"),
    **dict.fromkeys(("--cfg", "-c"), "cfg"),
    "--resolve": "resolve",
}
REFUSED_FLAGS = (
    *("--package", "-p", "--info", "-i", "--run", "-r", "--hydra-help"),
    *("--shell-completion", "-sc", "--experimental-rerun"),
)
GLOB = "=glob("


class Request(NamedTuple):
    options: dict[str, Any]  # a swept seed is a tuple
    hydra: list[str]  # overrides of Hydra's own, for a launcher
    printed: str  # what --cfg shows, in place of a run


def read_study(
    arguments: Sequence[str],
    known: Collection[str],
    load_plugins: Callable[[Any], object] = lambda files: None,
) -> Request:
    words, flags = _without_flags(arguments)
    hydra = [word for word in words if word.lstrip("+").startswith(("hydra/", "hydra."))]
    words = rejoined([word for word in words if word not in hydra])
    known = [*known, *PRESETS, "config"]
    bare, overrides = _read([word for word in words if GLOB not in word], known)
    bare += [one.value for one in overrides if one.key == "config" and one.value]
    folders = flags["folders"]
    files = StudyFiles(_study_file(bare, [None, *flags["name"]][-1], folders), folders)
    for own in (folder / "config.yaml" for folder in folders if not files.file):
        if own.is_file():
            log.warning("%s is not read without --config-name config.", own)
    if any(GLOB in word for word in words):  # it picks from the plugins' names too
        firsts = [(o.key, o.value) for o in overrides if o.key == "plugins"]
        firsts += [(o.key, o.values[0]) for o in overrides if o.key in PRESETS]
        plugins = as_options(composed(files, firsts), files, resolve=False)["plugins"]
        if "${" in str(plugins):
            plugins = as_options(composed(files, firsts), files, resolve=True)["plugins"]
        load_plugins(_beside(files, {"plugins": plugins}, dict(firsts))["plugins"])
        overrides = _read(words, known)[1]
    overrides = [one for one in overrides if one.key != "config"]
    sweeps = {o.key: o.values for o in overrides if flags["multirun"] and _is_swept(o, files)}
    sweeps.pop("seed", None)  # seeds are not cells: each has its own store
    fixed = [(o.key, o.value) for o in overrides if o.key not in sweeps]
    resolve = bool(flags["resolve"] or not flags["cfg"])
    options = _swept(files, fixed, sweeps, resolve)
    if flags["multirun"] and (seeds := options["seed"]) and isinstance(seeds, list):
        options["seed"] = tuple(dict.fromkeys(validate("seed", seed) for seed in seeds))
    elif isinstance(options["seed"], list):
        raise UsageError("seed must be one number. To sweep several, add -m.")
    return Request(options, hydra, as_yaml(options, resolved=resolve) if flags["cfg"] else "")


def _read(words: Sequence[str], known: Collection[str]) -> tuple[list[str], list[Override]]:
    """`~key` and `~key=value` keep their sign, and their place."""
    deletes = [bool(re.fullmatch(r"~[\w.]+(?<!\.yaml)(?<!\.yml)(=.*)?", word)) for word in words]
    plain = [
        word if not delete else word[1:] if "=" in word else f"{word[1:]}=null"
        for word, delete in zip(words, deletes, strict=True)
    ]
    bare, overrides = read_words(plain, known)
    signs = ("~" * delete for word, delete in zip(plain, deletes, strict=True) if "=" in word)
    return bare, [o._replace(key=sign + o.key) for o, sign in zip(overrides, signs, strict=True)]


def _is_swept(override: Override, files: StudyFiles) -> bool:
    """Estimators share their samples and fits, so a,b means [a,b] under -m too."""
    key, values, _ = override
    names = key in ("estimators", "plugins", "recompute") and all(type(v) is str for v in values)
    return len(values) > 1 and (not names or bool(key in NAMED and files.among(key, values)))


def _swept(
    files: StudyFiles, fixed: list[Setting], sweeps: dict[str, list[Any]], resolve: bool
) -> dict[str, Any]:
    """Composing is slow, so it is done anew only for the keys that can change other options."""
    for key in sweeps:
        if key.partition(".")[0] not in (*PER_CELL, *PRESETS):
            raise UsageError(
                f"{key} cannot be swept: it holds for the whole run. Give it one value."
            )
    _check_size(prod(map(len, sweeps.values())))

    def points(keys: Collection[str]) -> list[tuple[tuple[str, int], ...]]:
        return list(product(*([(key, i) for i in range(len(sweeps[key]))] for key in keys)))

    @cache
    def config_at(point: tuple[tuple[str, int], ...]) -> Any:
        return composed(files, [*((key, sweeps[key][i]) for key, i in point), *fixed])

    def names_files(key: str) -> bool:
        return key in NAMED and any(files.among(key, value) for value in sweeps[key])

    groups = [key for key in sweeps if key in PRESETS or names_files(key)]
    unresolved = [as_options(config_at(at), files, resolve=False) for at in points(groups)]
    designs = unresolved[0]["design"]
    if "design" not in sweeps and len(listed(designs)) > 1 and files.among("design", designs):
        others = [setting for setting in fixed if setting[0] != "design"]
        return _swept(files, others, {"design": designs, **sweeps}, resolve)
    referred = set(re.findall(r"\w+", " ".join(re.findall(r"\$\{[^}]*", f"{unresolved}{sweeps}"))))
    if "seed" in referred and isinstance(unresolved[0]["seed"], list):
        raise UsageError("${seed} cannot be used while seed is swept. Each gets out/seed-S.")
    linked = [
        key
        for key in sweeps
        if key in groups
        or "${" in str(sweeps[key])
        or referred & set(key.replace("design.", "params.").split("."))
    ]
    given = dict(fixed) | sweeps
    studies = {
        at: _beside(files, as_options(config_at(at), files, resolve=resolve), given)
        for at in points(linked)
    }
    first = next(iter(studies.values()))
    varying = [key for key in first if any(one[key] != first[key] for one in studies.values())]
    for key in (key for key in varying if key not in (*PER_CELL, "cells")):
        raise UsageError(f"{key} holds for the whole run, but differs within the sweep.")
    _warn_of_overruled([key for key, _ in fixed], _cells_of(first))
    if not sweeps:
        return first
    _check_size(prod(map(len, sweeps.values())) * len(_cells_of(first)))
    cells = []
    for point in points(sweeps):
        study = studies[tuple(step for step in point if step[0] in linked)]
        own = {key: study[key] for key in varying if key != "cells" and study[key] is not None}
        swept = {
            key: _at(study, key) if key in linked else sweeps[key][i]
            for key, i in point
            if key not in PRESETS
        }
        cells += [merge_options(merge_options(own, cell), swept) for cell in _cells_of(study)]
    return first | {key: DEFAULTS[key] for key in varying} | {"cells": cells}


def _check_size(cells: int) -> None:
    if cells > MOST_VALUES:
        raise UsageError(f"this sweep has {cells:,} cells, past the limit of {MOST_VALUES:,}.")


def _cells_of(options: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Their values are checked later, once the plugins are loaded."""
    cells = [{}] if options["cells"] is None else options["cells"]
    if not (cells and isinstance(cells, list) and all(isinstance(cell, dict) for cell in cells)):
        validate("cells", cells)
    return [merge_options({}, cell) for cell in cells]


def _at(options: Any, dotted: str) -> Any:
    for key in re.sub(r"^design\.", "params.", dotted).split("."):
        options = options.get(key) if isinstance(options, Mapping) else None
    return options


def _warn_of_overruled(keys: Sequence[str], cells: Sequence[Mapping[str, Any]]) -> None:
    for key in keys:
        if own := sum(_at(cell, key.lstrip("~")) is not None for cell in cells):
            log.warning(
                "%s= has no effect on %d of %d cells, which set their own.", key, own, len(cells)
            )


def _without_flags(arguments: Sequence[str]) -> tuple[list[str], dict[str, list[Any]]]:
    words, remaining = [], iter(arguments)
    flags: dict[str, list[Any]] = {name: [] for name in FLAGS.values()}
    for word in remaining:
        flag, _, value = word.partition("=")
        if FLAGS.get(word) in ("multirun", "resolve"):
            flags[FLAGS[word]].append(True)
        elif flag in REFUSED_FLAGS:
            raise UsageError(f"simbench does not take Hydra's {flag}. `--cfg job` shows the study.")
        elif FLAGS.get(flag) not in ("name", "folders", "cfg"):
            words.append(word)
        elif value := value or next(remaining, ""):
            flags[FLAGS[flag]].append(value)
        else:
            raise UsageError(f"{flag} needs a value.")
    if set(flags["cfg"]) - {"job"} or (flags["resolve"] and not flags["cfg"]):
        raise UsageError("use `--cfg job` to show the study, or `--cfg job --resolve`.")
    flags["folders"] = [Path(name).expanduser().absolute() for name in flags["folders"]]
    for folder in (folder for folder in flags["folders"] if not folder.is_dir()):
        raise UsageError(f"--config-dir: there is no folder {folder}.")
    return words, flags


def _study_file(given: list[str], name: str | None, folders: list[Path]) -> Path | None:
    for word in (word for word in given if not word.lower().endswith(SUFFIXES)):
        raise stray(word)
    if name is not None:
        places = (f / f"{name}{end}" for f in folders or [Path()] for end in ("", *SUFFIXES))
        given.append(str(next((place for place in places if place.is_file()), name)))
    if len(given) > 1:
        raise UsageError(f"give one study file, not {' and '.join(given)}.")
    return Path(given[0]).expanduser().absolute() if given else None


def _beside(files: StudyFiles, options: dict[str, Any], typed: Collection[str]) -> dict[str, Any]:
    """A study's plugins and data are found beside it first, unless the command line names them."""

    def found(path: Any) -> Any:
        beside = files.file.parent / path if files.file and isinstance(path, str) else None
        return str(beside) if beside and beside.is_file() else path

    plugins, params = options["plugins"], options.get("params")
    if "plugins" not in typed:
        options["plugins"] = [*map(found, plugins)] if isinstance(plugins, list) else found(plugins)
    if (
        isinstance(params, dict)
        and "data" in params
        and not {"design.data", "params.data"} & {*typed}
    ):
        params["data"] = found(params["data"])
    return options
