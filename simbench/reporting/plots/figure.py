"""Making and saving figures, without pyplot and its global state."""

import io
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from simbench.core.files import replacing
from simbench.reporting.text import printable

PAGE_WIDTH = 7.0  # inches: the text of a two-column journal
FONT_SIZE = 9
SCREEN_DPI, PRINT_DPI = 130, 300
GREY = "#555555"

# Okabe and Ito's palette without its pale yellow, then colours from Paul Tol's schemes. Past
# eight, no palette is easy to tell apart, so every plot also names or shapes each estimator.
COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#332288", "#44AA99", "#AA4499", "#117733", "#661100", "#DDCC77"),
)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "p", "h")
LETTERS_PER_INCH = 12
LONGEST_NAME = 36


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has been used."""
        return rendered(self, "png")


def colours(names: Iterable[str]) -> dict[str, str]:
    """One colour each, by first appearance. Call it once with all of a study's estimators."""
    return dict(zip(dict.fromkeys(names), cycle(COLOURS)))


def markers(names: Iterable[str]) -> dict[str, str]:
    """One shape each. No two of 165 names have both the same shape and the same colour."""
    return dict(zip(dict.fromkeys(names), cycle(MARKERS)))


def label(text: object) -> str:
    """Users' text for a title, tick or legend, where `$` would start a formula."""
    return printable(text).replace("$", r"\$")


def add_title(figure: Figure, title: str) -> None:
    width = int(figure.get_figwidth() * LETTERS_PER_INCH)
    lines = textwrap.wrap(printable(title), width, max_lines=3)
    figure.suptitle("\n".join(map(label, lines)), fontsize=FONT_SIZE + 1)


def short(name: object, longest: int = LONGEST_NAME) -> str:
    """A label for a name, without its middle if it is too long: variants differ at their ends."""
    text, half = printable(name), (longest - 1) // 2
    return label(text if len(text) <= longest else f"{text[:half]}…{text[-half:]}")


def new_figure(
    rows: int = 1, columns: int = 1, *, width: float = PAGE_WIDTH, height: float = 3.5, **grid: Any
) -> tuple[Figure, Any]:
    """A figure in inches, and its axes as a rows by columns array. `grid` goes to `subplots`."""
    figure = _Figure(figsize=(width, height), layout="constrained", facecolor="white")
    axes = figure.subplots(rows, columns, squeeze=False, **grid)
    for one in axes.flat:
        one.spines[["top", "right"]].set_visible(False)
        one.tick_params(labelsize=FONT_SIZE - 1)
        for text in (one.xaxis.label, one.yaxis.label, one.xaxis.offsetText, one.yaxis.offsetText):
            text.set_fontsize(FONT_SIZE)
    return figure, axes


def rendered(figure: Figure, kind: str, dpi: int = SCREEN_DPI) -> bytes:
    """The file's bytes, the same on every run."""
    buffer = io.BytesIO()
    metadata = {"CreationDate": None} if kind == "pdf" else None
    # Journals refuse Type 3 fonts, which are matplotlib's default.
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
    return buffer.getvalue()


def save_figure(
    figure: Figure, stem: Path, kinds: Sequence[str] = ("png",), dpi: int = SCREEN_DPI
) -> list[Path]:
    """Write `stem.png`, or a file of each kind, and return their paths."""
    paths = [stem.with_name(f"{stem.name}.{kind}") for kind in kinds]
    for kind, path in zip(kinds, paths, strict=True):
        with replacing(path) as scratch:
            scratch.write_bytes(rendered(figure, kind, dpi))
        figure.set_layout_engine("none")  # laid out once: it is half the work of a file
    return paths
