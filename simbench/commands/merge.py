"""Join the folders of a study's shards, once it is clear that they are parts of one study."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simbench.commands.results import Results, log, warn_of_gaps
from simbench.core.errors import UsageError
from simbench.engine.planning.key_columns import NOT_EXTRA, short_name
from simbench.store.chunks import Chunk, decode
from simbench.store.folder import as_folder, holding
from simbench.store.manifest import Manifest, StoredSeries, joined_versions, warn_of_versions
from simbench.store.stores import DiskStore, Store
from simbench.study.study import PER_CELL, merge_options

ROUNDING = 1e-6  # by which two types of processor may differ


def merge(*folders: str | Path | Sequence[str | Path], out: str | Path | None = None) -> Results:
    """Copy the rows of these folders into one, summarise them, and warn of any that are missing.

    The folders stay as they are. They must have one seed, and the same code behind each series.
    """
    paths = [
        p for given in folders for p in (given if isinstance(given, list | tuple) else [given])
    ]
    if not paths:
        raise UsageError("name the folders to merge, as in `simbench merge a b out=joined`.")
    sources = [DiskStore(path) for path in dict.fromkeys(f for p in paths for f in _matching(p))]
    manifests = [source.manifest() for source in sources]
    joined = _joined(sources, manifests)
    if out is None:
        return _copied(sources, manifests, joined, Store())
    with holding(out, joined.config["seed"]) as folder:
        store = DiskStore(folder, joined.config.get("timeout"))
        results = _copied(sources, manifests, joined, store)
        results.save()
    return results


def _matching(given: Any) -> list[Path]:
    """Windows' shells leave a pattern such as part* to the program."""
    folder = as_folder(given)
    pattern = str(folder.relative_to(folder.anchor)).replace("[", "[[]").replace("**", "*")
    matches = [] if folder.exists() else sorted(Path(folder.anchor).glob(pattern))
    return list(filter(Path.is_dir, matches)) or [folder]


def _joined(sources: list[DiskStore], manifests: list[Manifest]) -> Manifest:
    first, entries = manifests[0], dict[str, StoredSeries]()
    descriptions: dict[str, dict[str, str]] = {}
    for source, manifest in zip(sources, manifests, strict=True):
        pair = f"{sources[0].out} and {source.out}"
        if (seed := manifest.config["seed"]) != first.config["seed"]:
            raise UsageError(
                f"{pair} have the seeds {first.config['seed']} and {seed}. "
                "The shards of a study share one seed."
            )
        if list(manifest.series[0].keys) != list(first.series[0].keys):
            raise UsageError(f"{pair} sweep different settings, so they are not one study.")
        for entry in manifest.series:
            known = entries.get(str(entry), entry)
            if known.digest != entry.digest:
                raise UsageError(
                    f"{source.out} has other settings or other code than the folders before it "
                    f"for {entry}.\nRun that shard again as the others were run."
                )
            reps = max(known.reps, entry.reps)
            entries[str(entry)] = replace(known, reps=reps, start=0, stop=reps)
        for kind, texts in manifest.descriptions.items():
            descriptions.setdefault(kind, {}).update(texts)
    _check_settings(sources, manifests)
    config = _config(manifests)
    return Manifest(
        config=config,
        versions=joined_versions(one.versions for one in manifests),
        descriptions=descriptions,
        series=list(entries.values()),
        likeness={name: found for one in manifests for name, found in one.likeness.items()},
    )


def _config(manifests: list[Manifest]) -> dict[str, Any]:
    """One that runs the whole. Folders with different grids become its cells."""
    configs = [{k: v for k, v in one.config.items() if k != "shard"} for one in manifests]
    distinct = [one for place, one in enumerate(configs) if one not in configs[:place]]
    if len(distinct) == 1:
        return distinct[0]
    cells = [
        merge_options({key: one[key] for key in PER_CELL if key in one}, cell)
        for one in distinct
        for cell in one.get("cells", [{}])
    ]
    shared = {k: v for one in distinct for k, v in one.items() if k not in PER_CELL}
    return shared | {"cells": cells}


def _copied(
    sources: list[DiskStore], manifests: list[Manifest], joined: Manifest, store: Store
) -> Results:
    series = [replace(e, folder=store.folder_of(e.digest, e.components)) for e in joined.series]
    joined, places = replace(joined, series=series), {e.digest: e.folder for e in series}
    store.set_aside_damage(places.values())
    folders = [{entry.digest: entry.folder for entry in one.series} for one in manifests]
    for entry in series:
        given = [
            (s, f[entry.digest]) for s, f in zip(sources, folders, strict=True) if entry.digest in f
        ]
        _check_rows(entry, [(store, entry.folder), *given])
    for source, manifest in zip(sources, manifests, strict=True):
        for entry in manifest.series:
            held = set(store.chunks(places[entry.digest]))
            for chunk in (one for one in source.chunks(entry.folder) if one not in held):
                try:
                    store.put(places[entry.digest], chunk, source.content(entry.folder, chunk))
                except UsageError as damage:
                    log.warning("%s", damage)
    store.save(joined := store.with_versions(joined))
    warn_of_versions(joined)
    warn_of_gaps(store, joined)
    return Results(store, joined)


def _check_settings(sources: Sequence[DiskStore], manifests: Sequence[Manifest]) -> None:
    """What no column shows must be the same, also for series that only one folder has."""
    seen: dict[str, tuple[Any, DiskStore]] = {}
    digests = set()  # an equal digest settles it, even if a data file has moved
    for source, manifest in zip(sources, manifests, strict=True):
        facts = [fact for entry in manifest.series for fact in _opened(source, entry.folder)]
        for entry in (one for one in manifest.series if one.digest not in digests):
            digests.add(entry.digest)
            code = {name: source.history.hash_of(name) for name in entry.components}
            facts += _settings_without_column(entry)
            facts += [(f"the code of {name}", digest) for name, digest in code.items() if digest]
        for what, value in facts:
            known, first = seen.setdefault(what, (value, source))
            if known != value and first is not source:
                raise UsageError(
                    f"{first.out} and {source.out} differ in {what}, so they are not one study."
                    "\nRun that shard again as the others were run."
                )


def _opened(source: DiskStore, folder: str) -> Iterator[tuple[str, str]]:
    for _, made in source.provenances(folder):
        yield from ((f"the content of {path}", held) for path, held in made.opened.items())


def _settings_without_column(entry: StoredSeries) -> Iterator[tuple[str, Any]]:
    for key, value in entry.settings.items():
        if key not in NOT_EXTRA and not {key, short_name(key)} & entry.keys.keys():
            owner = entry.settings["design" if key.startswith("design.") else "estimators"]
            yield f"{key} of {owner}", value


class _StoredChunk(NamedTuple):
    chunk: Chunk
    store: Store
    folder: str


def _check_rows(entry: StoredSeries, places: Iterable[tuple[Store, str]]) -> None:
    """Where these folders of one series overlap, they must hold the same estimates.

    They may not after a change that no hash sees, and the table would then mix old rows and new.
    """
    held = [
        _StoredChunk(chunk, store, name) for store, name in places for chunk in store.chunks(name)
    ]
    furthest = None
    for one in sorted((one for one in held if not one.chunk.timeout), key=lambda one: one.chunk):
        if furthest and furthest.store is not one.store and _differ(furthest, one):
            raise UsageError(
                f"{furthest.store.out} and {one.store.out} hold different estimates for {entry}.\n"
                "Leave out the one that is out of date; if that is `out`, choose a new folder."
            )
        if not furthest or one.chunk.stop > furthest.chunk.stop:
            furthest = one


def _differ(first: _StoredChunk, second: _StoredChunk) -> bool:
    common = [second.chunk.start, min(first.chunk.stop, second.chunk.stop)]
    if common[0] < common[1] and first.chunk != second.chunk:
        with suppress(UsageError):  # a damaged chunk, which the copy reports
            a, b = _estimates(first, common), _estimates(second, common)
            return a.shape != b.shape or not np.allclose(a, b, rtol=ROUNDING, equal_nan=True)
    return False


def _estimates(held: _StoredChunk, span: list[int]) -> Any:
    table = decode(held.store.content(held.folder, held.chunk))
    low, high = table["replicate"].to_numpy().searchsorted(span)
    return np.array([table[name].to_numpy()[low:high] for name in ("estimate", "se", "truth")])
