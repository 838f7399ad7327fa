"""`simbench table`."""

from collections.abc import Callable
from typing import Any

HELP = """\
usage: simbench table DIR|FILE [rows=KEYS] [columns=KEYS] [measures=A,B] [KEY=VALUE ...]

Print one table of a run's folder, or of a file of replicates made elsewhere.
Rows and columns name keys of the summary, and `metric`. Any other KEY=VALUE
chooses settings.

options:
  rows=KEYS           outermost first (default: estimator, grouped by setting)
  columns=KEYS        each key is a line of the header (default: metric)
  blocks=KEYS         keys whose values head groups of rows
  measures=A,B        built-in ones, your own, or means of an estimator's info
  format=text         or latex, markdown or html
  labels.NAME=TEXT    your word for a key, a value or a measure
  digits=K            decimals (default: chosen from the Monte Carlo errors)
  mcse=true           or false, to leave those errors out
  percent=A,B         the measures to show as percentages; or true, or false
  title=TEXT          the caption
  notes=TEXT          a line under the table
  label=tab:NAME      of the LaTeX table
  width=12.1          in cm; a wider LaTeX table is split
  plugins=FILE.py     Python files with your own measures

for a file:
  by=COLUMNS          those that name a setting (default: design, n, ps_model,
                      or_model and parameter, where the file has them)
  level=0.95          of the intervals that are made from se
  null=0              the value that the rejection rate tests
  read.KEY=VALUE      how to read it, as for `simbench estimate`

examples:
  simbench table study rows=n,estimator columns=ps_model,metric or_model=z
  simbench table study measures=bias,coverage labels.ipw=IPW format=latex
  simbench table replicates.csv by=scenario rows=estimator columns=scenario
"""

LAYOUT = ("rows", "columns", "blocks", "measures", "labels", "digits", "mcse", "percent")
AS_TYPED = ("title=", "notes=", "label=", "labels.")  # Hydra would trip over their punctuation
LATEX = ("label", "width")
OF_A_FILE = ("by", "level", "null", "read")


def main(arguments: list[str]) -> int:
    from pathlib import Path

    from simbench.commands.results import load
    from simbench.core.registration.plugins import load_plugins
    from simbench.reporting.layout import Layout
    from simbench.reporting.text import show

    source, options = _options(arguments)
    write = _writer(options)
    load_plugins(options.pop("plugins", None))
    # In a run's folder, `level` is a key like any other.
    taken = [name for name in OF_A_FILE if name != "level" or not Path(source).is_dir()]
    results = load(source, **{name: options.pop(name) for name in taken if name in options})
    layout = {name: options.pop(name) for name in (*LAYOUT, "title", "notes") if name in options}
    show(write(results.table_in(Layout(**layout, where=options))).rstrip("\n"))
    return 0


def _options(arguments: list[str]) -> tuple[str, dict[str, Any]]:
    """A key that is no option stays whole, as a study's key may have dots in it."""
    from simbench.core.errors import UsageError
    from simbench.study.arguments import read_words, stray
    from simbench.study.study import merge_options

    typed = [word for word in arguments if word.startswith(AS_TYPED) and "=" in word]
    words = [word for word in arguments if word not in typed]
    bare, overrides = read_words(words, [word.partition("=")[0].split(".")[0] for word in words])
    if len(bare) != 1:
        hint = "name a run's folder or a file of replicates, as in `simbench table DIR`."
        raise stray(bare[1]) if bare else UsageError(hint)
    options: dict[str, Any] = {}
    for one in overrides:
        nested = one.key.partition(".")[0] in (*LAYOUT, "read")
        change = {one.key: one.value}
        options = merge_options(options, change) if nested else options | change
    for key, text in (word.split("=", 1) for word in typed):
        options = merge_options(options, {key: text})
    return bare[0], options


def _writer(options: dict[str, Any]) -> Callable[[Any], str]:
    """Takes the options that are its own."""
    from simbench.core.errors import UsageError, unknown

    form = str(options.pop("format", "text"))
    latex = {name: options.pop(name) for name in LATEX if name in options}
    if latex and form != "latex":
        raise UsageError(f"{' and '.join(latex)} can be given only with format=latex.")
    writers: dict[str, Callable[[Any], str]] = {
        "text": lambda table: table.to_text(),
        "latex": lambda table: table.to_latex(**latex),
        "markdown": lambda table: table.to_markdown(),
        "html": lambda table: table.to_html(),
    }
    if form not in writers:
        raise unknown("format", form, writers)
    return writers[form]
