"""Whether folders are parts of one study, so that their rows may stand in one table."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from simbench.core.errors import UsageError
from simbench.engine.key_columns import NOT_EXTRA, short_name
from simbench.store.chunks import Chunk, decode
from simbench.store.manifest import Manifest, StoredSeries
from simbench.store.stores import DiskStore, Store

ROUNDING = 1e-6  # by which two types of processor may differ


def check_settings(sources: Sequence[DiskStore], manifests: Sequence[Manifest]) -> None:
    """What no column shows must be the same, also for series that only one folder has."""
    seen: dict[str, tuple[Any, DiskStore]] = {}
    digests = set()  # an equal digest settles it, even if a data file has moved
    for source, manifest in zip(sources, manifests, strict=True):
        for entry in (one for one in manifest.series if one.digest not in digests):
            digests.add(entry.digest)
            code = {f"the code of {name}": source.code_of(name) for name in entry.components}
            facts = {**dict(_unshown(entry)), **{k: v for k, v in code.items() if v}}
            for what, value in facts.items():
                known, first = seen.setdefault(what, (value, source))
                if known != value and first is not source:
                    raise UsageError(
                        f"{first.out} and {source.out} differ in {what}, so they are not one study."
                        "\nRun that shard again as the others were run."
                    )


def _unshown(entry: StoredSeries) -> Iterator[tuple[str, Any]]:
    for key, value in entry.settings.items():
        if key not in NOT_EXTRA and not {key, short_name(key)} & entry.keys.keys():
            owner = entry.settings["design" if key.startswith("design.") else "estimators"]
            yield f"{key} of {owner}", value


class _Held(NamedTuple):
    chunk: Chunk
    store: Store
    folder: str


def check_rows(entry: StoredSeries, places: Iterable[tuple[Store, str]]) -> None:
    """Where these folders of one series overlap, they must hold the same estimates.

    They may not after a change that no hash sees, and the table would then mix old rows and new.
    """
    held = [_Held(chunk, store, name) for store, name in places for chunk in store.chunks(name)]
    furthest = None
    for one in sorted((one for one in held if not one.chunk.timeout), key=lambda one: one.chunk):
        if furthest and furthest.store is not one.store and _differ(furthest, one):
            raise UsageError(
                f"{furthest.store.out} and {one.store.out} hold different estimates for {entry}.\n"
                "Leave out the one that is out of date; if that is `out`, choose a new folder."
            )
        if not furthest or one.chunk.stop > furthest.chunk.stop:
            furthest = one


def _differ(first: _Held, second: _Held) -> bool:
    common = [second.chunk.start, min(first.chunk.stop, second.chunk.stop)]
    if common[0] < common[1] and first.chunk != second.chunk:
        with suppress(UsageError):  # a damaged chunk, which the copy reports
            a, b = _estimates(first, common), _estimates(second, common)
            return a.shape != b.shape or not np.allclose(a, b, rtol=ROUNDING, equal_nan=True)
    return False


def _estimates(held: _Held, span: list[int]) -> Any:
    table = decode(held.store.content(held.folder, held.chunk))
    low, high = table["replicate"].to_numpy().searchsorted(span)
    return np.array([table[name].to_numpy()[low:high] for name in ("estimate", "se", "truth")])
