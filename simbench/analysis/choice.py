"""The measures that a user asks for, by name or as decorated functions."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from simbench.analysis.measures import ATTRIBUTE, MEASURES, Measure
from simbench.analysis.own_measures import OwnMeasure
from simbench.core.errors import UsageError, unknown
from simbench.store.chunks import INFO
from simbench.study.plain import listed

HINT = "A measure is built in, decorated with @simbench.measure, or a key of an estimator's info."


def names_of(given: Any) -> list[str]:
    """As the summary has them. A function that is passed takes its name back from any other."""
    names = []
    for one in listed(given):
        if record := getattr(one, ATTRIBUTE, None):
            MEASURES[record.name] = record
            names.append(record.name)
        elif not isinstance(one, str):
            raise UsageError(f"{getattr(one, '__name__', one)!r} is no measure. {HINT}")
        elif (key := one.removeprefix(INFO)) != one:
            names.append(f"info_{key}" if key in MEASURES and not MEASURES[key].on_request else key)
        else:
            names.append(one)
    return list(dict.fromkeys(names))


def check_known(names: Iterable[str], present: Collection[str]) -> None:
    for name in (name for name in names if name not in MEASURES and name not in present):
        raise unknown("measure", name, [*MEASURES, *present], HINT)


def asked_in(options: Mapping[str, Any]) -> list[Any]:
    """All that a study's `measures`, `tables` and `figures` name."""
    sections = (options.get(name) for name in ("tables", "figures"))
    requests = [one for part in sections if isinstance(part, Mapping) for one in part.values()]
    asking = [options, *(one for one in requests if isinstance(one, Mapping))]
    return [one for request in asking for one in listed(request.get("measures"))]


def by_name(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those three options, with a name for each function, as a study's record needs them."""

    def named(request: Any) -> Any:
        if not isinstance(request, Mapping) or request.get("measures") is None:
            return request
        given = listed(request["measures"])
        return {**request, "measures": [x if isinstance(x, str) else names_of(x)[0] for x in given]}

    sections = {name: options.get(name) for name in ("tables", "figures")}
    return named({"measures": options.get("measures")}) | {
        name: {key: named(one) for key, one in part.items()} if isinstance(part, Mapping) else part
        for name, part in sections.items()
    }


def own_measures(names: Collection[str], plugins: Collection[Path] = ()) -> list[Measure]:
    """The measures on request that are among these names, or that these files define."""

    def is_plugin(function: Any) -> bool:
        own = isinstance(function, OwnMeasure)
        return own and Path(function.function.__code__.co_filename) in plugins

    on_request = (one for one in MEASURES.values() if one.on_request)
    return [one for one in on_request if one.name in names or is_plugin(one.function)]
