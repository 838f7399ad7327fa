"""A study from YAML: conf/config.yaml, its groups, and a user's own file on top."""

import json
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simbench.core.errors import UsageError, unknown
from simbench.core.sources import shipped
from simbench.study.study import validate

VERSION_BASE = "1.3"
USERS_STUDY = "users_study"
MOST_BYTES = 10_000_000


def composed(file: Path | None, folders: Sequence[Path], preset: str | None) -> dict[str, Any]:
    """`folders` are searched for further configs, as with Hydra's --config-dir."""
    searched = [shipped("conf"), *folders, *([file.parent] if file else [])]
    presets = [path.stem for folder in searched for path in folder.glob("study/*.yaml")]
    if preset is not None and preset not in presets:
        raise unknown("study", preset, presets)
    configs = ConfigStore.instance()
    configs.store(USERS_STUDY, _with_defaults(read_yaml(file) if file else {}))
    path = json.dumps(
        [f"file://{folder.absolute()}" for folder in searched[1:]], ensure_ascii=False
    )
    overrides = [f"hydra.searchpath={path}", *([f"study={preset}"] if preset else [])]
    try:
        with (
            warnings.catch_warnings(),
            initialize_config_dir(str(searched[0]), "run", VERSION_BASE),
        ):
            warnings.simplefilter("ignore")  # of a defaults list without _self_
            config: Any = OmegaConf.to_container(compose(USERS_STUDY, overrides), resolve=True)
    except (HydraException, OmegaConfBaseException) as error:
        why = str(error.__cause__ or error).strip().splitlines()[0]
        raise UsageError(f"cannot use {file or preset}: {why}") from None
    return _by_design(config)


def read_yaml(file: Path) -> dict[str, Any]:
    try:
        if file.stat().st_size > MOST_BYTES:
            raise UsageError(f"{file} is past the limit of {MOST_BYTES:,} bytes for a study.")
        text = re.sub(r"(?m)^null:", '"null":', _text(file.read_bytes()))  # an option's name
        content = OmegaConf.to_container(OmegaConf.create(text))
    except OSError as error:
        raise UsageError(f"cannot read the study {file}: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise UsageError(f"{file}{line}: {error.problem}.") from None
    except (yaml.YAMLError, OmegaConfBaseException, AssertionError) as error:
        raise UsageError(f"{file} is not a study: {str(error).partition(chr(10))[0]}") from None
    if not isinstance(content, dict) or not content:
        raise UsageError(f"{file} must hold the options of a run, such as `design: kang_schafer`.")
    return {str(key): value for key, value in content.items()}


def _text(content: bytes) -> str:
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _with_defaults(content: dict[str, Any]) -> dict[str, Any]:
    """Our config always lies beneath. `design` is a group whose options are the designs."""
    defaults, entries = ["config"], content.get("defaults") or ["_self_"]
    if not isinstance(entries, list) or not all(map(_is_default, entries)):
        raise UsageError("defaults must be a list such as [{study: standard_job}, _self_].")
    for entry in entries:
        group, choice = next(iter(entry.items())) if isinstance(entry, dict) else ("", entry)
        if group.split()[-1:] in (["design"], ["/design"]):
            own = content.get("design") or {}
            own = own if isinstance(own, dict) else {"name": own}
            content = {**content, "design": {"name": choice, **own}}
        elif choice not in ("config", "/config"):
            defaults.append({"override study": choice} if group == "study" else entry)  # type: ignore[arg-type]
    defaults.sort(key=lambda entry: "override " in str(entry))
    return content | {"defaults": defaults}


def _is_default(entry: Any) -> bool:
    names = list(entry) if isinstance(entry, dict) else [entry]
    return len(names) == 1 and isinstance(names[0], str)


def _by_design(config: dict[str, Any]) -> dict[str, Any]:
    """`design: {name: kang_schafer, effect: 2}` is a design and its `params`."""
    if isinstance(design := config.get("design"), dict):
        name = design.pop("name", None)
        params = validate("params", config.get("params") or {})
        config |= {"design": name, "params": {**params, **design}}
    return config
