"""`simbench leaderboard`."""

HELP = """\
usage: simbench leaderboard [estimand=ate] [plugins=[FILE.py]] [KEY=VALUE ...]

Run every estimator of an estimand on every simulated design that has it, and rank
them by their error relative to the best in each regime: both working models right,
only the propensity, only the outcome, and neither. Coverage is judged where an
estimator claims to be consistent. The first lines say where yours wins and loses.

options:
  estimand=NAME      default: ate; also att, mean, ato, ate_log_rr, ...
  plugins=[FILE.py]  your own estimators and designs join in
  full=true          also run oracles and estimators marked slow
  estimators=[A,B]   only these
  design=[A,B]       only these
  design.NAME=VALUE  a parameter of the designs that have it
  n=N                the sample size, or a list of them (default: 500)
  reps=R             replicates (default: 200)
  seed=S  jobs=J  timeout=SECONDS  out=DIR   as for `simbench run`

Give the same out again to run only what is new. `simbench report DIR` shows the
ranking with every setting behind it.

examples:
  simbench leaderboard estimand=att
  simbench leaderboard estimand=ate plugins=[mine.py] jobs=2 out=board
  simbench leaderboard estimand=mean estimators=[aipw,ipw,or] reps=2000
"""


def main(arguments: list[str]) -> int:
    from simbench.cli.output import default_out, print_folder_notes
    from simbench.commands.leaderboard import leaderboard
    from simbench.reporting.text import show
    from simbench.study.arguments import read_options

    options = read_options(leaderboard, arguments)
    if options.get("out") is None:
        options["out"] = default_out("leaderboard")
    board = leaderboard(**options)
    show(repr(board))
    print_folder_notes(board.results)
    return 0
