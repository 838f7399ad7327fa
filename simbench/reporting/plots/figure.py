"""Making and saving figures, without pyplot and its global state."""

import io
import warnings
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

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
HINTING = 1.08  # text on a screen can be this much wider than its outline
LONGEST_NAME = 36
# Journals refuse Type 3 fonts, which are matplotlib's default. Hinting would change texts' widths.
SAVING: dict[Any, Any] = {"pdf.fonttype": 42, "text.hinting": "no_hinting"}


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
    lines = fitted(title, figure.get_figwidth() - 0.2, FONT_SIZE + 1)
    figure.suptitle("\n".join(lines), fontsize=FONT_SIZE + 1)


def text_width(text: str, size: float) -> float:
    """In inches, at a font size in points."""
    return sum(map(_letter_width, text)) * size * HINTING / 72


def fitted(text: str, width: float, size: float, most: int = 3, longest: float = 0) -> list[str]:
    """Users' text as at most `most` lines of this width, broken only between words.

    A word wider than a line, and than `longest`, loses its middle.
    """
    lines: list[str] = []
    for word in printable(text).split():
        if lines and text_width(f"{lines[-1]} {word}", size) <= width:
            lines[-1] += f" {word}"
            continue
        half, shown = min(len(word) // 2, 100), word
        while half > 1 and text_width(shown, size) > max(width, longest):
            half -= 1
            shown = f"{word[:half]}…{word[-half:]}"
        lines.append(shown)
    if len(lines) > most:
        lines[most - 1 :] = [f"{lines[most - 1].rpartition(' ')[0]} …".lstrip()]
    return list(map(label, lines))


@cache
def _letter_width(letter: str) -> float:
    """As a share of the font's size. It is measured between bars, since a space has no outline."""
    with warnings.catch_warnings(action="ignore"):  # of a sign that the font lacks
        whole, bars = (
            text_to_path.get_text_width_height_descent(text, FontProperties(size=1), False)[0]
            for text in (f"|{letter}|", "||")
        )
    return float(whole - bars)


def short(name: object, longest: int = LONGEST_NAME) -> str:
    """A label for a name, without its middle if it is too long: variants differ at their ends."""
    text, half = printable(name), (longest - 1) // 2
    return label(text if len(text) <= longest else f"{text[:half]}…{text[-half:]}")


def blank_figure() -> Figure:
    figure = _Figure(facecolor="white")
    figure.set_layout_engine("none")  # whatever the user's own settings say
    return figure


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
    # zlib's default level takes twice as long, for a file that is a tenth smaller.
    options: dict[str, Any] = (
        {"metadata": {"CreationDate": None}}
        if kind == "pdf"
        else {"pil_kwargs": {"compress_level": 3}}
    )
    with matplotlib.rc_context(SAVING), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(buffer, format=kind, dpi=dpi, **options)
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
