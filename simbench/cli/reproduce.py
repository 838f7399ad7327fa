"""`simbench reproduce`."""

HELP = """\
usage: simbench reproduce PAPER[/TABLE] [reps=R] [seed=S] [jobs=J] [out=DIR]

Compute a paper's tables and figures, and set each number beside the printed one.
The papers are shu_tan, qin, liu and ghosh, or `all`. `simbench list scenarios`
names their tables and figures.

options:
  reps=R     replicates, or an application's bootstrap draws (default: the paper's)
  seed=S     a number draws fresh samples. The default, `paper`, redraws Shu and
             Tan's own simulated samples, and is 1 elsewhere
  jobs=J     worker processes
  out=DIR    for comparison.csv, the pages and the figures (default: a new folder
             under simbench-out/). Give it again to resume, or to add replicates

The applications download two small data files once. With no network, set
SIMBENCH_DATA to a folder that holds them; without them, they are left out.

The exit status is 1 if over 2% of the cells that are expected to agree, and more
than one, differ.

examples:
  simbench reproduce shu_tan/table1
  simbench reproduce qin/table2 reps=500 seed=7
  simbench reproduce all jobs=2 out=papers
"""


def main(arguments: list[str]) -> int:
    from simbench.cli.output import default_out
    from simbench.config import read_options
    from simbench.core.errors import UsageError
    from simbench.reporting.text import show
    from simbench.workflows.reproduce import reproduce, reproduce_each

    names = [word for word in arguments if "=" not in word and not word.startswith("-")]
    options = read_options(reproduce, [word for word in arguments if word not in names])
    names += [options.pop("scenario")] if "scenario" in options else []
    if len(names) != 1:
        raise UsageError(
            "name one paper or table, or `all`, as in `simbench reproduce shu_tan/table1`.\n"
            "See `simbench list scenarios`."
        )
    if options.get("out") is None:
        options["out"] = default_out("reproduce")
    found = reproduce_each(lambda page: show(f"{page.text()}\n\n"), names[0], **options)
    show(f"{found!r}\nThe pages, figures and comparison.csv are in {found.out}".lstrip())
    return 0 if found.passed else 1
