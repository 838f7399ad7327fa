"""`simbench estimate`."""

HELP = """\
usage: simbench estimate data=FILE outcome=Y treatment=T covariates=[A,B] [option=value ...]

Estimate an effect or a mean from your own data, and check overlap and balance.

the data:
  data=FILE          CSV, TSV, Excel, Stata, SPSS, SAS, Parquet, Feather or RDS; or one of
                     birth_weight, actg175, nsw_lalonde, nsw_dw, psid1 and cps1
  outcome=Y          a column of numbers, or of two levels
  event=LEVEL        the outcome's level that counts as 1, unless the column is 0/1
  treatment=T        a column of two values. Without it, an empty outcome is a missing one
  treated=LEVEL      the treated level, unless the column is 0/1 or boolean
  covariates=[A,B]   the columns of both working models. Text becomes indicators
  categorical=[A]    covariates whose numbers are categories
  cluster=C          a column that marks dependent rows
  weights=W          a column of sampling weights
  missing=drop       leave out incomplete rows, which are otherwise refused
  read.NAME=VALUE    override what is detected: encoding, separator, decimal, header,
                     sheet, na, skip_rows, labels, date_format

the analysis:
  estimand=E         ate (default), att, atc, ato, atm, a ratio such as ate_log_rr or
                     att_log_or, or mean (the default without a treatment)
  estimators=[A,B]   any but the oracles (default: naive, or, ipw, ipw_ratio, aipw)
  ps_model=F         a formula for the propensity; or_model=F, for the outcome
  ps_learner=L       how it is fitted; or_learner=L, for the outcome
  se=bootstrap       fit everything again in each of draws=200 resamples, with jobs=J
  interval=normal    of that bootstrap: normal, percentile, basic or bca
  se=jackknife       delete the heaviest rows in turn, for when overlap is poor
  level=0.95         of the intervals
  out=DIR            for estimates.csv, rows.csv, the balance tables and three plots
                     (default: a new folder under simbench-out/)
  options, variants, plugins and seed are as in `simbench run`.

examples:
  simbench estimate data=birth_weight outcome=bweight treatment=mbsmoke_ \\
      'covariates=[mage,mmarried,medu,fbaby]'
  simbench estimate data=study.xlsx outcome=cost treatment=arm treated=new estimand=att \\
      ps_model='age * region + ns(income, 3)' or_model='age + region' se=bootstrap
  simbench estimate data=survey.csv outcome=income 'covariates=[age,sex]' read.decimal=comma
"""


def main(arguments: list[str]) -> int:
    from simbench.cli.output import default_out
    from simbench.commands.estimate.command import estimate
    from simbench.reporting.text import show
    from simbench.study.arguments import read_options

    options = read_options(estimate, arguments)
    if options.get("out") is None:
        options["out"] = default_out("estimate")
    show(f"{estimate(**options)!r}\n\nThe estimates and the plots are in {options['out']}")
    return 0
