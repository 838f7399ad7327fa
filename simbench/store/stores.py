"""The chunks of each series, in memory or on disk. Chunks are added and never changed."""

import json
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import pyarrow as pa

from simbench.core.errors import UsageError
from simbench.core.files import replacing, write_durably
from simbench.core.identity.opened import Opened, changed
from simbench.core.yaml_text import as_yaml
from simbench.store import folder as folders
from simbench.store.chunks import (
    PROVENANCE,
    TIMED_OUT,
    Chunk,
    Columns,
    Provenance,
    checksum,
    decode,
    encode,
    provenance_of,
)
from simbench.store.history import CodeHistory
from simbench.store.manifest import Manifest, StoredSeries, joined_versions
from simbench.store.ranges import gaps

log = logging.getLogger("simbench")

OF_ONE_STUDY = ("config.yaml", "summary.csv", "measures.json", "tables")


class Store:
    """The store of a run without `out`. It lives in memory, and starts empty."""

    out: Path | None = None
    timeout: float | None = None  # the study's: a row that ran into another one does not count

    def __init__(self) -> None:
        self._contents: defaultdict[str, dict[Chunk, bytes]] = defaultdict(dict)
        self._provenance: dict[tuple[str, Chunk], Provenance] = {}

    def add(self, series: str, replicates: range, columns: Columns) -> None:
        content = encode(columns)
        timed_out = any(error.startswith(TIMED_OUT) for error in filter(None, columns["error"]))
        timeout = self._timeout_text if timed_out else ""
        chunk = Chunk(replicates.start, replicates.stop, checksum(content), timeout)
        self.put(series, chunk, content)
        if PROVENANCE in columns:
            self._provenance[series, chunk] = columns[PROVENANCE]

    def provenance(self, series: str, chunk: Chunk) -> Provenance:
        if (series, chunk) not in self._provenance:
            self._provenance[series, chunk] = provenance_of(self.content(series, chunk))
        return self._provenance[series, chunk]

    def provenances(self, series: str) -> Iterator[tuple[Chunk, Provenance]]:
        """Of each chunk that is not damaged."""
        for chunk in self.chunks(series):
            with suppress(UsageError):
                yield chunk, self.provenance(series, chunk)

    def with_versions(self, manifest: Manifest) -> Manifest:
        """With those of its stored rows. Its own stand for rows that record none or are to come."""
        found = [
            self.provenance(entry.folder, chunk).versions or manifest.versions
            for entry in manifest.series
            for chunk, _ in self._counting(entry.folder, entry.replicates)
        ]
        if any(self.missing(entry.folder, entry.replicates) for entry in manifest.series):
            found.append(manifest.versions)
        return replace(manifest, versions=joined_versions(found or [manifest.versions]))

    @property
    def _timeout_text(self) -> str:
        return f"{self.timeout:g}" if self.timeout else ""

    def missing(self, series: str, wanted: range) -> list[range]:
        return gaps(wanted, (chunk.replicates for chunk in self.chunks(series)))

    def tables(self, series: str, wanted: range) -> Iterator[pa.Table]:
        """The wanted rows in order, chunk by chunk. Where chunks overlap, the first counts."""
        for chunk, position in self._counting(series, wanted):
            table = decode(self.content(series, chunk))
            low, high = table["replicate"].to_numpy().searchsorted([position, wanted.stop])
            yield table.slice(low, high - low)

    def _counting(self, series: str, wanted: range) -> Iterator[tuple[Chunk, int]]:
        """The chunks that hold the wanted rows, each with the replicate from which it counts."""
        position = wanted.start
        for chunk in self.chunks(series):
            if position < min(chunk.stop, wanted.stop) and chunk.start < wanted.stop:
                yield chunk, position
                position = chunk.stop

    def chunks(self, series: str) -> list[Chunk]:
        return sorted(self._contents[series])

    def content(self, series: str, chunk: Chunk) -> bytes:
        return self._contents[series][chunk]

    def put(self, series: str, chunk: Chunk, content: bytes) -> None:
        self._contents[series][chunk] = content

    def folder_of(self, digest: str, components: Iterable[str]) -> str:
        return digest

    def set_aside_damage(self, series: Iterable[str]) -> None:
        """Take damaged chunks out of use, so that their replicates count as missing."""

    def stale(self, series: Iterable[str]) -> Iterator[tuple[str, Chunk, str]]:
        """The chunks whose code may now find other files, each with the reason."""
        now: Opened = {}
        for name in series:
            for chunk, made in self.provenances(name):
                if files := changed(made.opened, now):
                    yield name, chunk, f"{files[0]} has changed"
                elif made.doubt:
                    yield name, chunk, made.doubt

    def set_aside(self, series: str, chunk: Chunk, why: str) -> None:
        """Take it out of use."""
        del self._contents[series][chunk]

    def save(self, manifest: Manifest) -> None:
        """Record what the run asks for."""


class DiskStore(Store):
    """docs/store.md describes the files."""

    out: Path

    def __init__(self, out: Path, timeout: float | None = None) -> None:
        super().__init__()
        self.out, self.timeout, self._root = out, timeout, out / "store"

    def chunks(self, series: str) -> list[Chunk]:
        named = (Chunk.named(path.name) for path in (self._root / series).glob("*.parquet"))
        return sorted(
            chunk for chunk in named if chunk and chunk.timeout in ("", self._timeout_text)
        )

    def content(self, series: str, chunk: Chunk) -> bytes:
        path = self._root / series / chunk.name
        content = path.read_bytes()
        if checksum(content) != chunk.checksum:
            raise UsageError(f"{path} is damaged. Run the study again to recompute its rows.")
        return content

    def put(self, series: str, chunk: Chunk, content: bytes) -> None:
        # No fsync: a chunk that a power cut damages fails its checksum, and is computed again.
        with replacing(self._root / series / chunk.name) as scratch:
            scratch.write_bytes(content)

    def folder_of(self, digest: str, components: Iterable[str]) -> str:
        """Each `recompute` of a component moves all of its series on to new folders."""
        times = self.history.times_recomputed(components)
        return f"{digest}-{times}" if times else digest

    def set_aside(self, series: str, chunk: Chunk, why: str) -> None:
        path = self._root / series / chunk.name
        path.replace(path.with_suffix(f".{why}"))

    def set_aside_damage(self, series: Iterable[str]) -> None:
        for name in series:
            for chunk in self.chunks(name):
                path = self._root / name / chunk.name
                if checksum(path.read_bytes()) != chunk.checksum:
                    log.warning("%s is damaged, so its rows will be computed again.", path)
                    self.set_aside(name, chunk, "damaged")

    def save(self, manifest: Manifest) -> None:
        self._keep_earlier(manifest)
        recorded = {k: v for k, v in asdict(manifest).items() if v or k != "likeness"}
        write_durably(self._root / "study.json", json.dumps(recorded, indent=1))
        write_durably(self.out / "config.yaml", _as_study_file(manifest.config))

    def _keep_earlier(self, coming: Manifest) -> None:
        """Move the files of the latest study aside, unless the next has its series and tables."""
        try:
            before = DiskStore(self.out)
            manifest = before.manifest()
        except UsageError:  # there is none
            return
        latest, held = manifest.series, {entry.folder for entry in coming.series}
        dropped = {*manifest.config.get("tables", ())} - {*coming.config.get("tables", ())}
        if all(entry.folder in held for entry in latest) and not dropped:
            return
        files = [*(self.out / name for name in OF_ONE_STUDY), self._root / "study.json"]
        # A command that runs many studies into one store leaves no summary of any.
        is_summarised = (self.out / "summary.csv").exists()
        if is_summarised or any(before.missing(e.folder, e.replicates) for e in latest):
            places = (self.out / "earlier" / str(number) for number in count(1))
            (place := next(place for place in places if not place.exists())).mkdir(parents=True)
            for file in filter(Path.exists, files):
                file.replace(place / file.name)
            log.warning("The config and summary of the earlier study are now in %s", place)

    def manifest(self) -> Manifest:
        """That of the latest run, whose timeout the store takes on."""
        path = self._root / "study.json"
        if not self.out.exists():
            raise UsageError(f"there is no folder {self.out}.")
        marker = folders.check(self.out)
        if marker.get("seed") == folders.SWEPT:
            inner = ", ".join(map(str, sorted(self.out.glob("seed-*"))))
            raise UsageError(f"{self.out} holds a sweep over seeds. Name one of: {inner}")
        if not marker or not path.is_file():
            raise UsageError(f"{self.out} holds no study. Name the `out` folder of a run.")
        stored = folders.read_json(path)
        try:
            series = [StoredSeries(**one) for one in stored.pop("series")]
            manifest = Manifest(**stored, series=series)
            # These names become paths, and a folder may have come from anywhere.
            names = (name for one in manifest.series for name in (one.folder, one.digest))
            if all(name.replace("-", "").isalnum() for name in names):
                self.timeout = manifest.config.get("timeout")
                return manifest
        except (KeyError, TypeError, AttributeError):
            pass
        raise UsageError(f"{path} is damaged. Run the study again to write it anew.")

    @cached_property
    def history(self) -> CodeHistory:
        return CodeHistory(self._root / "code.json")


def _as_study_file(config: Mapping[str, Any]) -> str:
    def escaped(value: Any) -> Any:
        """Hydra would read `${...}` in a user's text as a reference."""
        if isinstance(value, Mapping):
            return {key: escaped(part) for key, part in value.items()}
        if isinstance(value, list):
            return list(map(escaped, value))
        return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value

    return as_yaml(escaped(config))
