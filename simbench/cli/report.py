"""`simbench report`."""

HELP = """\
usage: simbench report DIR|FILE [key=value ...]

Turn the folder of a run, a sweep or a leaderboard, or a file of replicates made
elsewhere, into one HTML page that works offline and leads with who wins where,
with LaTeX and Markdown tables and each figure as PDF and PNG.

options:
  reference=NAME  the estimator that the others are compared with (default: the
                  best of each setting, allowing for that choice)
  measures=A,B    those that the tables and figures show
  plugins=FILE    a file that defines your own measures
  aims=TEXT       the study's aims, for the methods section
  figures=K       at most so many figures of single settings, of each kind
                  (default: 24, or none beyond 100 settings); 0 draws no figure
  out=DIR         where to write (default: DIR/report)
  by=A,B          for a FILE, the columns that tell its settings apart; it also
                  takes level= and null=

examples:
  simbench run design=kang_schafer estimators=[aipw,ipw,or] n=[200,1000] out=study
  simbench report study
  simbench report study reference=or aims="Does weighting help?" out=paper
  simbench report replicates.csv by=n measures=bias,coverage out=paper
"""


AS_TYPED = ("aims=", "reference=")  # Hydra's grammar would trip over their punctuation


def main(arguments: list[str]) -> int:
    from simbench.cli.output import shown
    from simbench.commands.report import report
    from simbench.core.errors import UsageError
    from simbench.reporting.text import printable, show
    from simbench.study.arguments import read_options

    if not arguments:
        raise UsageError("name a folder that `simbench run` wrote, as in `simbench report DIR`.")
    options = read_options(report, [word for word in arguments if not word.startswith(AS_TYPED)])
    options |= dict(word.split("=", 1) for word in arguments if word.startswith(AS_TYPED))
    show(f"Wrote {printable(shown(report(**options)))}, with its tables and figures beside it.")
    return 0
