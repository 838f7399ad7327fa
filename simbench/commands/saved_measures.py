"""The values of a study's own measures, kept in its folder so that it loads without their code."""

import json
from collections.abc import Collection, Sequence
from pathlib import Path

from simbench.analysis.mcse import Measured
from simbench.analysis.measures import add_own
from simbench.analysis.summary import CellSummary
from simbench.core.errors import UsageError
from simbench.core.identity.hashing import digest
from simbench.reporting.files import write_text
from simbench.store.folder import read_json
from simbench.store.manifest import Manifest

FILE = "measures.json"


def save_measures(
    out: Path, manifest: Manifest, cells: Sequence[CellSummary], names: Collection[str]
) -> None:
    if not names:
        (out / FILE).unlink(missing_ok=True)
        return
    values = {name: [cell.measures.get(name) for cell in cells] for name in names}
    write_text(json.dumps({"rows": _rows_of(manifest, cells), "values": values}), out / FILE)


def restore_measures(out: Path, manifest: Manifest, cells: Sequence[CellSummary]) -> list[str]:
    """Add the saved values to the cells, if they are of these very rows. Returns their names."""
    if not (out / FILE).is_file():
        return []
    saved = read_json(out / FILE)
    try:
        found = saved["values"] if saved["rows"] == _rows_of(manifest, cells) else {}
        for name, values in found.items():
            for cell, one in zip(cells, values, strict=True):
                if one:
                    add_own(cell.measures, name, Measured(*one))
        return list(found)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise UsageError(
            f"{out / FILE} is damaged. Run the study again to write it anew."
        ) from None


def _rows_of(manifest: Manifest, cells: Sequence[CellSummary]) -> str:
    series = [(one.folder, one.start, one.stop) for one in manifest.series]
    return digest(repr([series, [cell.attempted for cell in cells], manifest.config.get("null")]))
