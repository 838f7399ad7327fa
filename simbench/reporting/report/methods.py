"""A study's methods in the ADEMP order of Morris, White and Crowther (2019)."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from simbench.analysis.settings import describe, written
from simbench.analysis.summary import CellSummary, truths_of, values_of
from simbench.core.estimands import estimand_named
from simbench.reporting.documents import Passage, Section
from simbench.reporting.plots.source import data_name, nominal_level
from simbench.reporting.tables import Entry, Table, available, description_of, name_of
from simbench.reporting.text import counted, spelt
from simbench.store.manifest import Manifest, StoredSeries

MOST_NAMED = 12
ROLES = {"ps_model": "propensity", "or_model": "outcome"}
STANDARD_ERRORS = {
    "true": "Standard errors are each estimator's own.",
    "false": "No standard errors were computed.",
    "bootstrap": "Bootstrap standard errors come from {draws} draws, each of which refitted "
    "everything.",
    "jackknife": "Jackknife standard errors refitted everything for each deletion.",
}
_DEFAULTS = re.compile(r"(?:^|\n\n)Defaults: (.*)\.$")  # how a manifest ends a docstring


def methods_section(
    cells: Sequence[CellSummary],
    manifest: Manifest,
    config: Mapping[str, Any],
    measures: Sequence[str],
    aims: str,
) -> Section:
    """Of replicates that were made elsewhere, it says only what their table shows."""
    truths = {name: _truths(cells, name) for name in dict.fromkeys(_each(cells, "parameter"))}
    prose = [
        Passage("Aims", "heading"),
        Passage(aims or f"To assess {subject(cells, config)}."),
        Passage("Data-generating mechanisms", "heading"),
        *(_mechanisms(cells, manifest) if "seed" in config else _settings_given(cells)),
        Passage("Estimands", "heading"),
        *(passage for name, known in truths.items() for passage in _estimand(name, known)),
        *_worked_out(manifest),
        Passage("Methods", "heading"),
        *_estimators(cells, manifest, config),
        Passage("Performance measures", "heading"),
        _performance(cells, measures, "seed" in config),
    ]
    rows = [
        [Entry(name), Entry(setting), Entry(truth)]
        for name, known in truths.items()
        if len(known) > MOST_NAMED
        for setting, truth in known.items()
    ]
    table = Table("True values", ["Parameter", "Setting", "Truth"], rows, left=2)
    return Section("Methods", tables={"truths": table} if rows else {}, prose=prose)


def subject(cells: Sequence[CellSummary], config: Mapping[str, Any]) -> str:
    """What the study assesses, such as `3 estimators for ate on kang_schafer`."""
    estimators, parameters, designs = (
        listing(values_of(cells, key), key, most=2) for key in ("estimator", "parameter", "design")
    )
    data = " of ".join(filter(None, dict.fromkeys([designs, data_name(config)])))
    return (
        (estimators or "an estimator")
        + f" for {parameters}" * bool(parameters)
        + (f" on {data}" * bool(data))
    )


def replicates(cells: Sequence[CellSummary]) -> str:
    fewest, most = min(c.attempted for c in cells), max(c.attempted for c in cells)
    return f"{fewest:,} to " * (fewest < most) + counted(most, "replicate")


def listing(values: Sequence[Any], noun: str, most: int = MOST_NAMED, last: str = "and") -> str:
    """Such as `a, b and c`; or their count, if there are too many."""
    if len(values) > most:
        return counted(len(values), noun)
    words = [_word(value) for value in values]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def _word(value: Any) -> str:
    return written(value) if isinstance(value, float) else spelt(value)


def _each(cells: Iterable[CellSummary], key: str) -> list[Any]:
    return [cell.keys[key] for cell in cells]


def _mechanisms(cells: Sequence[CellSummary], manifest: Manifest) -> Iterator[Passage]:
    config, models = manifest.config, manifest.descriptions.get("working model", {})
    text = (
        f"Samples were drawn with seed {config['seed']}. In each replicate, all estimators saw the "
        "same sample."
    )
    if config.get("target_mcse"):
        text += (
            f" Replicates were added until the bias had a Monte Carlo standard error of "
            f"{config['target_mcse']}, or up to {config['max_reps']:,}."
        )
    yield Passage(text)
    for design in values_of(cells, "design"):
        own = [cell for cell in cells if cell.keys["design"] == design]
        series = [one for one in manifest.series if one.keys["design"] == design]
        doc = manifest.descriptions.get("design", {}).get(design, "")
        yield Passage(design, "name")
        yield from _described(doc, series, "design.")
        yield Passage(f"{_values_text({'n': values_of(own, 'n')})}, with {replicates(own)}.")
        for key, role in ROLES.items():
            for name in values_of(own, key):
                terms = models.get(f"{design} {key}={name}")  # a formula stands for itself
                yield Passage(
                    f"{role.title()} model {name}{f': {terms}' if terms else ''}.", "item"
                )


def _settings_given(cells: Sequence[CellSummary]) -> Iterator[Passage]:
    keys = [key for key in cells[0].keys if key not in ("estimator", "parameter")]
    values = _values_text({key: values_of(cells, key) for key in keys})
    yield Passage(f"The replicates were made elsewhere, and each cell has {replicates(cells)}.")
    if values:
        yield Passage(f"The settings are of {values}.")


def _truths(cells: Sequence[CellSummary], parameter: str) -> dict[str, str]:
    """Each truth by its setting, of which only the design and the keys that matter are given."""
    own = [cell for cell in cells if cell.keys["parameter"] == parameter]
    truths = truths_of(own, [key for key in own[0].keys if key != "parameter"], kept=["design"])
    return {describe(keys): text or "drawn anew in each replicate" for keys, text in truths}


def _estimand(name: str, truths: Mapping[str, str]) -> Iterator[Passage]:
    values = "; ".join(truth + f" in {place}" * bool(place) for place, truth in truths.items())
    if len(truths) > MOST_NAMED:
        values = "given for each setting in the table of true values"
    if name:
        yield Passage(name, "name")
    described = estimand_named(name).description
    yield Passage(f"{described} The true value is {values or 'unknown'}.".lstrip())


def _worked_out(manifest: Manifest) -> Iterator[Passage]:
    if said := manifest.descriptions.get("truth"):
        yield Passage("These truths were simulated. Their errors are in no measure's own error.")
        yield from (Passage(sentence, "item") for sentence in said.values())


def _estimators(
    cells: Sequence[CellSummary], manifest: Manifest, config: Mapping[str, Any]
) -> Iterator[Passage]:
    series, docs = manifest.series, manifest.descriptions
    oracles = {cell.estimator for cell in cells if cell.oracle}
    if "estimator" not in docs:
        names = [name_of(str(name), name in oracles) for name in values_of(cells, "estimator")]
        if names:
            yield Passage(f"The estimators: {listing(names, 'estimator', most=len(names))}.")
    yield _inference(cells, series, config)
    pins = {name: pins for one in _option_values(config, "variants") for name, pins in one.items()}
    for name, doc in docs.get("estimator", {}).items():
        yield Passage(name_of(name, name in oracles), "name")
        if name in pins:
            pinned = {key: [value] for key, value in pins[name].items()}
            yield Passage(f"A variant, with {_values_text(pinned)}.")
        yield from _described(doc, _using(series, "estimator", name), f"options.{name}.")
    for role in ROLES.values():
        for name, doc in docs.get(kind := f"{role} learner", {}).items():
            yield Passage(f"Fitting the {role} model: {name}", "name")
            yield from _described(doc, _using(series, kind, name), f"options.{name}.")
    # The steps that estimators share are no concern of a reader, but their tuning values are.
    steps = docs.get("shared piece", {}).items()
    tuning = [_used(d, _using(series, "shared piece", n), f"options.{n}.") for n, d in steps]
    if text := "; ".join(dict.fromkeys(filter(None, map(_values_text, tuning)))):
        yield Passage(f"Further values used by the estimators: {text}.")


def _inference(
    cells: Sequence[CellSummary], series: Sequence[StoredSeries], config: Mapping[str, Any]
) -> Passage:
    def used(key: str) -> list[Any]:
        found = (one.settings[key] for one in series if key in one.settings)
        return list(dict.fromkeys(found)) or _option_values(config, key)

    draws = listing(used("draws"), "number")
    said = [STANDARD_ERRORS.get(spelt(se), "").format(draws=draws) for se in used("se")]
    if "bootstrap" in used("se") and (kinds := used("interval")):
        said.append(f"The bootstrap's intervals are {listing(kinds, 'kind')}.")
    if available(["ci_width"], cells):
        levels = values_of(cells, "level") if "level" in cells[0].keys else [nominal_level(config)]
        said.append(
            f"Intervals have the level {listing([f'{100 * one:g}%' for one in levels], 'level')}. "
            "An estimate with a standard error but no interval of its own got the normal "
            "interval, or the t interval if it has degrees of freedom."
        )
    return Passage(" ".join(filter(None, said)) or "No intervals were given.")


def _performance(cells: Sequence[CellSummary], measures: Sequence[str], is_ours: bool) -> Passage:
    shown = available(dict.fromkeys(measures), cells)
    names, null = [*map(description_of, shown)], f" The null is {written(cells[0].null)}."
    return Passage(
        f"The measures are the {listing(names, 'measure', most=len(names))}, after Morris, White "
        "and Crowther (2019), Statistics in Medicine 38, 2074-2102. Each has its Monte Carlo "
        "standard error: for a spread from the fourth moment, and for a median by the method of "
        "Maritz and Jarrett (1978). Estimators were compared within replicates. No estimate was "
        f"trimmed, and a failed replicate was counted{', not redrawn' * is_ours}."
        + null
        * ("power" in shown)
    )


def _using(series: Sequence[StoredSeries], kind: str, name: str) -> list[StoredSeries]:
    return [one for one in series if f"{kind} {name!r}" in one.components]


def _described(doc: str, series: Sequence[StoredSeries], prefix: str) -> Iterator[Passage]:
    yield from _docstring(_DEFAULTS.sub("", doc))
    if values := _values_text(_used(doc, series, prefix)):
        yield Passage(f"Values used: {values}.")


def _used(doc: str, series: Sequence[StoredSeries], prefix: str) -> dict[str, list[Any]]:
    """The values of a component's options in these series: those given, or else the defaults."""
    listed = "".join(_DEFAULTS.findall(doc))
    defaults = dict(re.findall(r"(\w+) = (.*?)(?=, \w+ = |$)", listed))
    values: dict[str, dict[str, None]] = {}
    for one in series:
        given = {k.removeprefix(prefix): v for k, v in one.settings.items() if k.startswith(prefix)}
        for name, value in (defaults | given).items():
            values.setdefault(name, {})[_word(value)] = None
    return {name: list(own) for name, own in values.items() if set(own) - {"None", "null"}}


def _values_text(values: Mapping[str, Sequence[Any]]) -> str:
    """Such as `effect = 0 and 5; noise = 1`."""
    each = (f"{key} = {listing(own, 'value', most=len(own))}" for key, own in values.items() if own)
    return "; ".join(each)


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
