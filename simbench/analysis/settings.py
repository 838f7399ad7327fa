"""Settings: the cells that belong in one table, plot or comparison."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar


class Keyed(Protocol):
    @property
    def keys(self) -> Mapping[str, Any]: ...


K = TypeVar("K", bound=Keyed)


class Setting(NamedTuple, Generic[K]):
    keys: dict[str, Any]
    cells: list[K]

    @property
    def title(self) -> str:
        return describe(self.keys)


def written(value: Any) -> str:
    """A key's value, without the noise that arithmetic leaves in a float."""
    return str(float(f"{value:.12g}") if isinstance(value, float) else value)


def describe(keys: Mapping[str, Any]) -> str:
    """Such as `kang_schafer, n=200, ps_model=x: ate`."""
    given = {name: value for name, value in keys.items() if value != ""}
    design, parameter = given.pop("design", None), given.pop("parameter", None)
    parts = [] if design is None else [str(design)]
    parts += [f"{name}={written(value)}" for name, value in given.items()]
    return ": ".join(filter(None, [", ".join(parts), "" if parameter is None else str(parameter)]))


def settings(cells: Sequence[K], *, across: Collection[str] = ()) -> list[Setting[K]]:
    """Group cells that differ only in the estimator, and in the keys `across`.

    An empty key matches any value. So an estimator with no outcome model, which was run once,
    stands beside the others under each outcome model.
    """
    by_names: dict[tuple[str, ...], dict[tuple[Any, ...], list[int]]] = {}
    for place, cell in enumerate(cells):
        given = {
            name: value
            for name, value in cell.keys.items()
            if value != "" and name != "estimator" and name not in across
        }
        by_names.setdefault(tuple(given), {}).setdefault(tuple(given.values()), []).append(place)

    joined: list[tuple[dict[str, Any], list[int]]] = []
    for names in sorted(by_names, key=len, reverse=True):
        joined = _outer_join(joined, names, by_names[names])

    order = list(dict.fromkeys(name for cell in cells for name in cell.keys))
    # The estimators keep one order throughout, wherever their shared cells first came.
    first: dict[Any, int] = {}
    turns = [first.setdefault(cell.keys["estimator"], i) for i, cell in enumerate(cells)]
    return [
        Setting(
            {name: keys[name] for name in order if name in keys},
            [cells[i] for i in sorted(places, key=turns.__getitem__)],
        )
        for keys, places in sorted(joined, key=lambda group: group[1])
    ]


def _outer_join(
    groups: list[tuple[dict[str, Any], list[int]]],
    names: tuple[str, ...],
    added: dict[tuple[Any, ...], list[int]],
) -> list[tuple[dict[str, Any], list[int]]]:
    """Each group with each added one that agrees on their shared keys, and those left over."""
    lookups: dict[tuple[int, ...], dict[tuple[Any, ...], list[tuple[Any, ...]]]] = {}
    joined, matched = [], set()
    for keys, places in groups:
        shared = tuple(i for i, name in enumerate(names) if name in keys)
        if shared not in lookups:
            lookups[shared] = defaultdict(list)
            for values in added:
                lookups[shared][tuple(values[i] for i in shared)].append(values)
        matches = lookups[shared][tuple(keys[names[i]] for i in shared)]
        matched.update(matches)
        joined += [
            (keys | dict(zip(names, values, strict=True)), sorted(places + added[values]))
            for values in matches
        ] or [(keys, places)]
    alone = (values for values in added if values not in matched)
    return joined + [(dict(zip(names, values, strict=True)), added[values]) for values in alone]
