"""`simbench gate`."""

HELP = """\
usage: simbench gate baseline=FILE [seed=S] [reps=R] [jobs=J]
       simbench gate baseline=FILE update=true [OPTIONS OF RUN]

Run a baseline's study afresh, and fail if the accuracy of any cell has changed.
With no change, at most 1% of gates fail.

options:
  update=true        record the baseline. With `design` or `cells` the options
                     make a new study; without, they amend the file's own
  reason=TEXT        why it was recorded; the file keeps this
  reps=R             replicates (default: 2000 to record, and 500 to compare)
  at_least.MEASURE=X, at_most.MEASURE=X
                     also fail if a cell clearly misses this bound. A measure is
                     a metric of summary.csv, or failure_rate
  plugins=FILE.py    load this in place of the plugins that the baseline names
  out=DIR            also write every test to DIR/gate.csv

The exit status is 1 if the gate failed.

examples:
  simbench gate baseline=accuracy.yaml update=true design=kang_schafer \\
      estimators=aipw estimand=ate ps_model=z or_model=z at_least.coverage=0.93
  simbench gate baseline=accuracy.yaml seed=7
  simbench gate baseline=accuracy.yaml update=true reason="Clip at 0.01"
"""


def main(arguments: list[str]) -> int:
    from simbench.commands.gate.command import gate
    from simbench.reporting.text import show
    from simbench.study.arguments import read_options

    findings = gate(**read_options(gate, arguments))
    show(str(findings))
    return 0 if findings.passed else 1
