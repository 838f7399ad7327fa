"""A chunk: one series' rows for a run of replicates, as a Parquet file named by its checksum."""

import json
import re
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import pyarrow as pa
import pyarrow.parquet as pq

NAME = re.compile(r"(\d+)-(\d+)-([0-9a-f]{8})(?:-timeout_([\d.e+-]+))?\.parquet")
TIMED_OUT = "timed out after"  # begins the error of such a row
INFO = "info."  # begins the name of each column of an estimate's `info`
NUMBERS = ("estimate", "se", "ci_low", "ci_high", "truth")
TESTS = ("df", "p_value")  # columns that a chunk has only if one of its rows gives them
SCHEMA = {
    "replicate": pa.int64(),
    "parameter": pa.string(),  # null where the whole replicate failed
    **dict.fromkeys(NUMBERS, pa.float64()),
    "error": pa.string(),
    "warning": pa.string(),
    "seconds": pa.float64(),
}

PROVENANCE = "provenance"  # its key among a chunk's columns, and in the file's metadata

Columns = Mapping[str, Any]


class Provenance(NamedTuple):
    versions: Mapping[str, str]  # of the packages that computed a chunk
    opened: Mapping[str, str]  # the files that a user's code read, each with a hash
    truths: Mapping[str, Sequence[Any]]  # those worked out: value, standard error and rows
    doubt: str  # why a new run might not give these rows


class Chunk(NamedTuple):
    start: int
    stop: int
    checksum: str
    timeout: str = ""  # in seconds, if a row ran into it

    @classmethod
    def named(cls, name: str) -> Self | None:
        match = NAME.fullmatch(name)
        return cls(int(match[1]), int(match[2]), match[3], match[4] or "") if match else None

    @property
    def name(self) -> str:
        timeout = self.timeout and f"-timeout_{self.timeout}"
        return f"{self.start:09d}-{self.stop:09d}-{self.checksum}{timeout}.parquet"

    @property
    def replicates(self) -> range:
        return range(self.start, self.stop)


def checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def encode(columns: Columns) -> bytes:
    table = pa.table(
        {k: pa.array(v, SCHEMA.get(k, pa.float64())) for k, v in columns.items() if k != PROVENANCE}
    )
    buffer = pa.BufferOutputStream()
    with pq.ParquetWriter(
        buffer,
        table.schema,
        use_dictionary=["parameter", "truth", "error", "warning", "seconds"],
        column_encoding={"replicate": "DELTA_BINARY_PACKED"},
        write_statistics=False,
        store_schema=False,
    ) as writer:
        writer.write_table(table)
        if PROVENANCE in columns:
            writer.add_key_value_metadata({PROVENANCE: json.dumps(columns[PROVENANCE]._asdict())})
    return bytes(buffer.getvalue())


def decode(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)


def provenance_of(content: bytes) -> Provenance:
    """It is empty if the chunk's release recorded none."""
    metadata = pq.read_metadata(pa.BufferReader(content)).metadata or {}
    recorded = json.loads(metadata.get(PROVENANCE.encode(), "{}"))
    versions, opened, truths = (recorded.get(key, {}) for key in ("versions", "opened", "truths"))
    return Provenance(versions, opened, truths, recorded.get("doubt", ""))
