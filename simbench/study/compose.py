"""One study, as Hydra composes it: the schema, conf/config.yaml, files, and then overrides."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import make_dataclass
from typing import Any
from unittest.mock import patch

from hydra import compose, version
from hydra._internal.hydra import Hydra
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf, grammar_parser
from omegaconf.errors import OmegaConfBaseException

from simbench.core import yaml_text
from simbench.core.errors import UsageError, unknown
from simbench.study.files import (
    NAMED,
    PRESETS,
    PRIMARY,
    USERS_STUDY,
    Layers,
    StudyFiles,
    StudySource,
    by_params,
)
from simbench.study.options import ALL_CORES
from simbench.study.study import DEFAULTS, merge_options

VERSION_BASE = "1.3"
SCHEMA = "_schema_"
MOST_INDIRECT = 1000  # references that are followed on the way from others
# On the command line, `${` is plain text unless an option or a resolver follows it.
REFERENCE = rf"(?:{'|'.join(DEFAULTS)})[.\[}}]|oc\.|now:"
PLAIN_KEY = re.compile(r"(?!(?i:true|false|null|inf|nan)$)[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", re.ASCII)

Setting = tuple[str, Any]  # a dotted key and its value; `~key` deletes

SourcesRegistry.instance().register(StudySource)
Schema = make_dataclass("Schema", [(name, Any, value) for name, value in DEFAULTS.items()])
ConfigStore.instance().store(SCHEMA, Schema)


def composed(files: StudyFiles, settings: Sequence[Setting]) -> Any:
    """Its references are still open: see `as_options`."""
    own = files.read(USERS_STUDY)[0]["defaults"] if files.file else []
    has_experiment = any(
        isinstance(one, dict) and next(iter(one)).endswith("experiment") for one in own
    )
    defaults = ["config", {"study": None}, *[USERS_STUDY] * bool(files.file)]
    primary = {"defaults": defaults + [{"experiment": None}] * (not has_experiment)}
    overrides = []
    for dotted, given in settings:
        key = re.sub(r"^(~?)design\.", r"\1params.", dotted)
        value = _each_text(given, lambda text: by_params(_escaped(text, REFERENCE)))
        if key.startswith("~"):
            overrides.append(key if value is None else f"{key}={_spelt(value)}")
        elif key in NAMED or not _has_plain_keys({key: value}):  # a choice, or beyond the grammar
            primary = merge_options(primary, {key: value})
        elif key in PRESETS:
            overrides.append(f"{key}={_spelt(value or [])}")
        else:
            overrides += [f"++{key}=null"] * isinstance(value, list)  # a list may replace a dict
            overrides.append(f"++{key}={_spelt(value)}")
    StudySource.layers = Layers(files, primary)
    version.setbase(VERSION_BASE)
    Hydra.create_main_hydra2("run", create_config_search_path(f"{StudySource.scheme()}://study"))
    try:
        with warnings.catch_warnings(action="ignore"):  # of a defaults list without _self_
            return compose(PRIMARY, overrides)
    except UsageError:
        raise
    except (HydraException, OmegaConfBaseException, ValueError, RecursionError) as error:
        raise _explained(error, files) from None
    finally:
        GlobalHydra.instance().clear()


def as_options(config: Any, files: StudyFiles, *, resolve: bool) -> dict[str, Any]:
    """An option that was deleted has its default."""
    options: Any = OmegaConf.to_container(config)
    if resolve and (written := str(options).count("${")):
        try:
            with patch("omegaconf.base.parse", _parser_for(written)):
                options = OmegaConf.to_container(config, resolve=True)
        except (OmegaConfBaseException, RecursionError) as error:
            raise _explained(error, files) from None
    return DEFAULTS | {"jobs": ALL_CORES} | options


def as_yaml(options: dict[str, Any], *, resolved: bool) -> str:
    """A study file."""
    return yaml_text.as_yaml(_each_text(options, _escaped) if resolved else options)


def _parser_for(written: int) -> Callable[[str], Any]:
    """References to lists of references multiply as YAML's aliases do, so they are counted."""
    followed = 0

    def parse(text: str) -> Any:
        nonlocal followed
        followed += text.count("${")
        if followed > 2 * written + MOST_INDIRECT:
            raise UsageError(f"references lead to others past the limit of {MOST_INDIRECT:,}.")
        return grammar_parser.parse(text)

    return parse


def _has_plain_keys(value: Any) -> bool:
    """Whether Hydra would read each key back as the same text."""
    if isinstance(value, dict):
        return all(PLAIN_KEY.fullmatch(str(key)) for key in value) and _has_plain_keys(
            list(value.values())
        )
    return not isinstance(value, list) or all(map(_has_plain_keys, value))


def _explained(error: Exception, files: StudyFiles) -> UsageError:
    if isinstance(error, RecursionError):
        return UsageError(f"{files.file or 'the study'} nests or refers to itself too deeply.")
    group, _, name = str(getattr(error, "missing_cfg_file", "")).partition("/")
    if group in PRESETS:
        return unknown(group, name, files.presets())
    why = str(error.__cause__ or error).strip().partition("\n")[0]
    return UsageError(f"cannot compose {files.file or 'the study'}: {why}")


def _each_text(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {key: _each_text(one, change) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [_each_text(one, change) for one in value]
    return change(value) if isinstance(value, str) else value


def _escaped(text: str, unless: str = "(?!)") -> str:
    return re.sub(rf"(\\*)\$\{{(?!{unless})", r"\1\1\\${", text)


def _spelt(value: Any) -> str:
    """In Hydra's grammar."""
    if isinstance(value, dict):
        pairs = (f"{k}:{_spelt(v)}" for k, v in value.items())
        return "{" + ",".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_spelt, value)) + "]"
    if isinstance(value, str):
        return QuotedString(value, Quote.single).with_quotes()
    return "null" if value is None else str(value)
