"""Sets of replicates, as lists of ranges."""

from collections.abc import Iterable


def gaps(wanted: range, held: Iterable[range]) -> list[range]:
    """The parts of `wanted` that none of `held` covers."""
    found, position = [], wanted.start
    for part in sorted(held, key=lambda part: part.start):
        found.append(range(position, min(part.start, wanted.stop)))
        position = max(position, part.stop)
    return [gap for gap in (*found, range(position, wanted.stop)) if gap]


def as_text(ranges: Iterable[range]) -> str:
    return ", ".join(str(r.start) if len(r) == 1 else f"{r.start} to {r[-1]}" for r in ranges)
