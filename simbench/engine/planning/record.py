"""The record of a study that its folder keeps."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from inspect import Parameter
from typing import Any

from simbench.core.registration.components import (
    ALL_COVARIATES,
    ROLES,
    Component,
    Design,
    Estimator,
)
from simbench.core.registration.plugins import plugin_paths
from simbench.core.registration.registry import ESTIMATORS, component_of
from simbench.engine.provenance import versions
from simbench.engine.series import Series
from simbench.store.manifest import Manifest, StoredSeries
from simbench.store.stores import Store
from simbench.study.plain import label, plain
from simbench.study.study import Study


def manifest_of(study: Study, series: Sequence[Series], store: Store) -> Manifest:
    components = dict.fromkeys(component for one in series for component in one.code)
    descriptions: dict[str, dict[str, str]] = {}
    for one in components:
        descriptions.setdefault(str(one).partition(" '")[0], {})[one.name] = _described(one)
        for name, text in _working_models(one) if isinstance(one, Design) else ():
            descriptions.setdefault("working model", {})[name] = text
    return Manifest(
        config=_config(study, components),
        versions=versions(),
        descriptions=descriptions,
        series=[_stored(one, study.replicates(one.reps), store) for one in series],
        likeness=dict(_likeness(series)),
    )


def with_truths(manifest: Manifest, series: Sequence[Series]) -> Manifest:
    """With a description of each truth that was worked out."""
    found = {str(one.truth): text for one in series if (text := one.truth.sentence)}
    described = manifest.descriptions | ({"truth": found} if found else {})
    return replace(manifest, descriptions=described)


def _likeness(series: Sequence[Series]) -> Iterator[tuple[str, Any]]:
    """What the set-up of a design on real data says of how its draws resemble them."""
    for one in series:
        population, design = one.sampler.population, one.sampler.design
        if (
            design.built_in
            and design.files
            and (found := getattr(population.setup, "likeness", {}))
        ):
            swept = (f"{k}={v}" for k, v in one.keys.items() if k in population.params and v != "")
            yield ", ".join([design.name, *swept]), found


def _working_models(design: Design) -> Iterator[tuple[str, str]]:
    """The columns of each model that it names, and whether that model is right."""
    for role, models in design.models.items():
        correct = design.correct.get(role)
        if not models:
            key = f"{design.name} {ROLES[role].model}={ALL_COVARIATES}"
            yield key, "all the covariates, as main terms"
        for name, terms in models.items():
            text = terms if isinstance(terms, str) else ", ".join(terms)
            if correct:
                text += " (correctly specified)" if name in correct else " (misspecified)"
            yield f"{design.name} {ROLES[role].model}={name}", text


def _stored(series: Series, replicates: range, store: Store) -> StoredSeries:
    components = list(map(str, series.code))
    return StoredSeries(
        keys=dict(series.keys),
        estimand=series.estimand,
        settings={key: label(value) for key, value in series.settings.items()},
        digest=series.digest,
        folder=store.folder_of(series.digest, components),
        components=components,
        oracle=series.oracle,
        reps=series.reps,
        start=replicates.start,
        stop=replicates.stop,
    )


def _config(study: Study, components: Iterable[Component]) -> dict[str, Any]:
    """As plain data that `simbench run` can read back, with the variants made in Python too."""
    registered = {
        one.name: {"base": component_of(one.function).name, **one.pinned}
        for one in components
        if isinstance(one, Estimator) and one.variant_of
        if ESTIMATORS.get(one.name) is one and not ESTIMATORS.is_built_in(one.name)
    }
    variants = registered | dict(study.variants or {})
    config = vars(study) | {
        "plugins": plugin_paths(study.plugins) or None,
        "variants": variants or None,
        **{role.learner: study.values(role.learner) or None for role in ROLES.values()},
    }
    return {name: plain(value) for name, value in config.items() if value is not None}


def _described(component: Component) -> str:
    """A docstring's formulas name the options, so a report needs their values too."""
    values = {**component.options, **component.pinned}.items()
    defaults = ", ".join(f"{k} = {label(v)}" for k, v in values if v is not Parameter.empty)
    return "\n\n".join(filter(None, [component.doc, defaults and f"Defaults: {defaults}."]))
