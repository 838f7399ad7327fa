"""Titles and names, wrapped so that they fit a figure."""

import textwrap

from matplotlib.figure import Figure

from simbench.reporting.plots.figure import FONT_SIZE, label
from simbench.reporting.text import printable

LETTERS_PER_INCH = 12
LONGEST_NAME = 36


def add_title(figure: Figure, title: str) -> None:
    width = int(figure.get_figwidth() * LETTERS_PER_INCH)
    lines = textwrap.wrap(printable(title), width, max_lines=3)
    figure.suptitle("\n".join(map(label, lines)), fontsize=FONT_SIZE + 1)


def short(name: object, longest: int = LONGEST_NAME) -> str:
    """A label for a name, without its middle if it is too long: variants differ at their ends."""
    text, half = printable(name), (longest - 1) // 2
    return label(text if len(text) <= longest else f"{text[:half]}…{text[-half:]}")
