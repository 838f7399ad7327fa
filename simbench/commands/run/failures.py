"""What a run says of its failures and warnings: the commonest reasons, and how to replay one."""

import shlex
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from simbench.analysis.stored import cells_of
from simbench.reporting.text import printable
from simbench.store.manifest import StoredSeries

if TYPE_CHECKING:
    from simbench.commands.results import Results

MOST_REASONS = 5
LONGEST_REASON = 200


def failure_note(results: "Results", folder: str | None = None) -> str:
    """Empty if nothing failed or warned. A command line gives its name for the `folder`."""
    deletions = list(_failed_deletions(results))
    if not any(cell.failed or cell.warnings for cell in results.summaries):
        return "\n".join(deletions)
    errors: Counter[str] = Counter()
    warnings: Counter[str] = Counter()
    examples: dict[str, Mapping[str, Any]] = {}
    for cell in results.by_cell():
        errors.update(cell.errors.values())
        warnings.update({text: len(replicates) for text, replicates in cell.warned.items()})
        for why in cell.errors.values():
            examples.setdefault(why, cell.keys)
    lines = []
    if errors:
        lines += [f"Failed estimates: {errors.total():,}. The commonest reasons:", *_listed(errors)]
    if errors and not results.source:
        why = errors.most_common(1)[0][0]
        lines.append(_how_to_replay(results, examples[why], why, folder))
    if warnings:
        lines += [f"Warnings: {warnings.total():,}. The commonest:", *_listed(warnings)]
    return "\n".join([*lines, *deletions])


def _failed_deletions(results: "Results") -> Iterator[str]:
    counts: Counter[str] = Counter()
    for cell in results.summaries:
        if cell.failed_deletions:
            counts[cell.estimator] += cell.failed_deletions
    if counts:
        yield f"Failed jackknife deletions, which may make errors too small: {counts.total():,}."
        yield from _listed(counts)


def _listed(counts: Counter[str]) -> Iterator[str]:
    for text, count in counts.most_common(MOST_REASONS):
        yield f"{count:>9,}  {printable(text)[:LONGEST_REASON]}"


def _how_to_replay(
    results: "Results", keys: Mapping[str, Any], why: str, folder: str | None
) -> str:
    series = results.manifest.series
    entry, number = next(
        (entry, number)
        for entry in series
        if entry.keys.items() <= keys.items()
        for cell in cells_of(entry, results.store)
        for number, reason in cell.errors.items()
        if reason == why
    )
    settings = {"replicate": number} | _narrowing(entry, series)
    if folder is not None:
        words = [f"{key}={_spelt(value)}" for key, value in settings.items()]
        return f"To replay one: {shlex.join(['simbench', 'replay', folder, *words])}"
    arguments = [repr(str(results.out or "study"))]
    arguments += [f"{key}={value!r}" for key, value in settings.items() if key.isidentifier()]
    if dotted := {key: value for key, value in settings.items() if not key.isidentifier()}:
        arguments.append(f"**{dotted!r}")
    first = "" if results.out else ", run with out='study', and then"
    return f"To replay one{first}: simbench.replay({', '.join(arguments)})"


def _narrowing(entry: StoredSeries, series: list[StoredSeries]) -> dict[str, Any]:
    """The settings that tell this series from the study's others."""
    return {
        key: value
        for key, value in entry.settings.items()
        if any(other.settings.get(key, value) != value for other in series)
    }


def _spelt(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}'" if set(value) & set(",[]{}") else value
    return str(value).lower()
