"""`simbench check`."""

HELP = """\
usage: simbench check [estimators=A,B] [plugins=FILE.py] [OPTION=VALUE ...]

Test estimators against the contract, and by simulation against what they claim:
consistency, double robustness, and standard errors that match their spread.
Without `estimators` it checks those of the plugins, or with no plugins, all.

options:
  estimand=NAME    one or a list (default: each effect or mean that it supports)
  design=NAME      test on this design, for a sample or an estimand of your own;
                   design.PARAMETER=VALUE sets its parameters
  n=N              rows in a sample (default 1000)
  reps=R           replicates (default 400, or 100 for an estimator marked slow)
  out=DIR          also write the findings to DIR/checks.csv
  ps_learner, or_learner, options.NAME.OPTION, se, draws, interval, level, seed, jobs
                   as for `simbench run`, with one value each

The exit status is 1 if a check failed.

examples:
  simbench check plugins=my_estimator.py
  simbench check estimators=aipw,lik estimand=att reps=2000 jobs=2
  simbench check plugins=examples/overlap_weights.py design=thin_overlap
"""


def main(arguments: list[str]) -> int:
    from simbench.commands.check.command import check
    from simbench.reporting.text import show
    from simbench.study.arguments import read_options

    findings = check(**read_options(check, arguments))
    show(str(findings))
    return 0 if findings.passed else 1
