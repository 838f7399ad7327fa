"""`simbench reproduce`."""

import logging

from simbench.commands.reproduce.scenario import HINT
from simbench.core.errors import UsageError

HELP = """\
usage: simbench reproduce PAPER[/TABLE] [reps=R] [seed=S] [jobs=J] [out=DIR]

Compute a paper's tables and figures, and set each number beside the printed one.
PAPER is a folder that holds paper.yaml, published.csv and a YAML file for each
table; or a built-in paper, which `simbench list scenarios` names; or `all` of those.

options:
  reps=R     replicates, or an application's bootstrap draws (default: the paper's)
  seed=S     a number draws fresh samples. The default, `paper`, redraws a paper's
             own samples where that can be done, and is 1 elsewhere
  jobs=J     worker processes (default: all cores)
  out=DIR    for comparison.csv, the pages and the figures (default: a new folder
             under simbench-out/). Give it again to resume, or to add replicates

The applications download two small data files once. With no network, set
SIMBENCH_DATA to a folder that holds them; without them, they are left out.

The exit status is 1 if over 2% of the cells that are expected to agree, and more
than one, differ.

examples:
  simbench reproduce shu_tan/table1
  simbench reproduce qin/table2 reps=500 seed=7
  simbench reproduce examples/uniform_maximum
  simbench reproduce all jobs=2 out=papers
"""


def main(arguments: list[str]) -> int:
    from simbench.cli.output import default_out, shown
    from simbench.commands.reproduce.command import reproduce, reproduce_each
    from simbench.reporting.text import show
    from simbench.study.arguments import read_options

    if not arguments:
        raise UsageError(f"name a paper or a table, as in `simbench reproduce qin/table1`.\n{HINT}")
    options = read_options(reproduce, arguments)
    if options.get("out") is None:
        options["out"] = default_out("reproduce")
    found = reproduce_each(lambda page: show(f"{page.text()}\n"), **options)
    show(repr(found))
    assert found.out
    logging.getLogger("simbench").info("The pages and figures are in %s", shown(found.out))
    return 0 if found.passed else 1
