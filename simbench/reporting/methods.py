"""A study's methods in the ADEMP order of Morris, White and Crowther (2019)."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from simbench.analysis.measures import MEASURES
from simbench.analysis.replicates import Replicates, plain_keys
from simbench.analysis.summary import CellSummary, values_of
from simbench.core.estimands import estimand_named
from simbench.reporting.documents import Passage
from simbench.reporting.sections import SE_MEASURES
from simbench.reporting.tables import available, main_measures, name_of
from simbench.reporting.text import counted

MOST_NAMED = 12


def methods(
    cells: Iterable[Replicates],
    summaries: Sequence[CellSummary],
    config: Mapping[str, Any],
    descriptions: Mapping[str, Mapping[str, str]],
    aims: str,
) -> Iterator[Passage]:
    """`descriptions` holds the docstrings, by kind of component and then by name."""
    yield Passage("Aims", "heading")
    yield Passage(aims or f"To assess {subject(summaries)}.")
    yield Passage("Data-generating mechanisms", "heading")
    yield from _mechanisms(summaries, config, descriptions.get("design", {}))
    yield Passage("Estimands", "heading")
    yield from _estimands(cells)
    yield Passage("Methods", "heading")
    yield from _estimators(summaries, config, descriptions)
    yield Passage("Performance measures", "heading")
    yield _performance(summaries)


def subject(cells: Sequence[CellSummary]) -> str:
    """What the study assesses, such as `3 estimators for ate on kang_schafer`."""
    estimators, parameters, designs = (
        _list_or_count(values_of(cells, key), key, most=2)
        for key in ("estimator", "parameter", "design")
    )
    return f"{estimators} for {parameters} on {designs}"


def replicates(cells: Sequence[CellSummary]) -> str:
    fewest, most = min(c.attempted for c in cells), max(c.attempted for c in cells)
    return f"{fewest:,} to " * (fewest < most) + counted(most, "replicate")


def _mechanisms(
    cells: Sequence[CellSummary], config: Mapping[str, Any], docs: Mapping[str, str]
) -> Iterator[Passage]:
    text = (
        f"Samples were drawn with seed {config['seed']}. In each replicate, all estimators saw the "
        "same sample."
    )
    if config.get("target_mcse"):
        text += (
            f" Replicates were added until the bias had a Monte Carlo standard error of "
            f"{config['target_mcse']}, or up to {config['max_reps']:,}."
        )
    yield Passage(text + _option_sentence("Parameters other than the defaults", config, "params"))
    for design in values_of(cells, "design"):
        own = [cell for cell in cells if cell.keys["design"] == design]
        text = f"n = {_list_or_count(values_of(own, 'n'), 'size')}, with {replicates(own)}."
        for key, role in (("ps_model", "Propensity"), ("or_model", "Outcome")):
            if models := values_of(own, key):
                text += f" {role} models: {_list_or_count(models, 'model')}."
        yield from (Passage(design, "name"), *_docstring(docs.get(design, "")), Passage(text))


def _estimands(cells: Iterable[Replicates]) -> Iterator[Passage]:
    truths: dict[str, dict[str, dict[str, None]]] = {}
    for cell in cells:
        keys = plain_keys(cell)
        known = truths.setdefault(keys["parameter"], {}).setdefault(keys["design"], {})
        if cell.with_truth.any():
            fixed = f"{cell.fixed_truth:z.6g}"
            known["drawn anew in each replicate" if cell.truth_varies else fixed] = None
    for parameter, by_design in truths.items():
        values = "; ".join(
            f"{_list_or_count(list(known), 'value') or 'unknown'} in {design}"
            for design, known in by_design.items()
        )
        yield Passage(parameter, "name")
        described = estimand_named(parameter).description
        yield Passage(f"{described} Its true value is {values}.".lstrip())


def _estimators(
    cells: Sequence[CellSummary],
    config: Mapping[str, Any],
    descriptions: Mapping[str, Mapping[str, str]],
) -> Iterator[Passage]:
    text = "An estimator with a standard error but no interval of its own got the normal interval."
    for key, label in (("se", "Standard errors (se)"), ("level", "Level"), ("options", "Options")):
        text += _option_sentence(label, config, key)
    if "bootstrap" in str(_option_values(config, "se")):
        text += _option_sentence(
            "Bootstrap draws, each of which refitted everything", config, "draws"
        )
    yield Passage(text)
    oracles = {cell.estimator for cell in cells if cell.oracle}
    pins = {name: pins for one in _option_values(config, "variants") for name, pins in one.items()}
    for name, doc in descriptions.get("estimator", {}).items():
        yield Passage(name_of(name, name in oracles), "name")
        if name in pins:
            yield Passage(f"A variant, with {_value_text(pins[name])}.")
        yield from _docstring(doc)
    for kind, docs in descriptions.items():
        if kind not in ("design", "estimator"):
            for name, doc in docs.items():
                yield from (Passage(f"{name} ({kind})", "name"), *_docstring(doc))


def _performance(cells: Sequence[CellSummary]) -> Passage:
    shown = dict.fromkeys([*main_measures(cells), *SE_MEASURES])
    names = [MEASURES[name].description for name in available(shown, cells)]
    return Passage(
        f"The measures are the {_list_or_count(names, 'measure')}, after Morris, White and "
        "Crowther (2019), Statistics in Medicine 38, 2074-2102. Each has its Monte Carlo standard "
        "error: for a spread from the fourth moment, and for a median by the method of Maritz and "
        "Jarrett (1978). Estimators were compared within replicates. No estimate was trimmed, and "
        "a failed replicate was counted, not redrawn."
    )


def _docstring(doc: str) -> list[Passage]:
    """Split a docstring into paragraphs. The indented ones are formulas."""
    blocks = []
    for part in re.split(r"\n\s*\n", doc):
        if part.startswith(" "):
            blocks.append(Passage(textwrap.dedent(part), "code"))
        elif part.strip(": "):
            blocks.append(Passage(re.sub("::$", ":", " ".join(part.replace("`", "").split()))))
    return blocks


def _option_values(config: Mapping[str, Any], key: str) -> list[Any]:
    """The values of an option in the study and in each entry of its `cells`."""
    return [one[key] for one in (config, *config.get("cells", ())) if key in one]


def _option_sentence(label: str, config: Mapping[str, Any], key: str) -> str:
    values = dict.fromkeys(filter(None, map(_value_text, _option_values(config, key))))
    return f" {label}: {'; '.join(values)}." if values else ""


def _value_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(
            f"{key} ({_value_text(one)})"
            if isinstance(one, Mapping)
            else f"{key} = {_value_text(one)}"
            for key, one in value.items()
        )
    return str(value).lower() if isinstance(value, bool) else str(value)


def _list_or_count(values: Sequence[Any], noun: str, most: int = MOST_NAMED) -> str:
    if len(values) > most:
        return counted(len(values), noun)
    words = list(map(str, values))
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)
