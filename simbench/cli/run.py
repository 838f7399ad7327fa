"""simbench run"""

HELP = """\
usage: simbench run [STUDY.yaml] [-m] design=NAME [key=value ...]

Run estimators on samples from designs. Print bias, RMSE, MAE and coverage,
and write summary.csv, the replicates and boxplots to a folder. Running again
with the same folder computes only what is missing. Lists are crossed.

what to run:
  design=NAME            see `simbench list designs`
  design.KEY=VALUE       a parameter of the design
  n=1000                 the sample size
  estimators=A,B         by default naive,or,ipw,ipw_ratio,aipw
  estimand=ate           by default all that design and estimator share
  ps_model=M or_model=M  a formula or a named set of columns; by default all sets
  ps_learner=logistic    see `simbench list learners`
  or_learner=auto
  options.NAME.KEY=V     an option of an estimator, learner or shared piece
  variants.NAME.KEY=V    an estimator with settings pinned; KEY `base` names it
  cells=[{n:200},...]    chosen combinations, in place of a full cross
  plugins=FILE.py        your own designs, estimators and learners
  study=NAME             a preset: standard_job or double_robustness

inference:
  se=true                true, false or bootstrap
  draws=200              of that bootstrap
  level=0.95             of the intervals
  null=0                 the value that the rejection rate tests

replicates:
  reps=1000
  seed=1                 a number, or `paper` for a paper's own samples
  target_mcse=X          add replicates until each bias is this precise
  max_reps=100000        but no more than these

how to run:
  out=FOLDER             by default a new one under simbench-out/
  jobs=N                 worker processes; by default all cores
  dry_run=true           show the grid and an estimate of its time
  timeout=SECONDS        after which one estimate becomes a failed row
  recompute=NAME         compute its stored rows again
  shard=I/K              the I-th of K shares; see `simbench merge`
  backend=dask address=tcp://HOST:8786
  progress=false
  -m                     a Hydra sweep over a,b or range(a,b,step) or glob(a*)
  hydra/launcher=submitit_slurm   with -m, one Slurm job for each cell
  --config-dir DIR --config-name NAME   a study's file, as Hydra names it

examples:
  simbench run design=kang_schafer estimators=ipw,aipw estimand=ate reps=1000
  simbench run design=kang_schafer ps_model='x1 + I(x2**2)' or_model=x out=ks
  simbench run -m design=kang_schafer,mccaffrey n=200,1000 design.effect=0,5
  simbench run study.yaml reps=5000 out=study
"""


def main(arguments: list[str]) -> int:
    from functools import partial

    from simbench.cli.output import default_out, print_results
    from simbench.commands.run.command import DEFAULTS, conduct
    from simbench.core.plugins import load_plugins
    from simbench.store.folder import as_folder
    from simbench.study.launcher import launch, launcher_in
    from simbench.study.sweeps import read_study

    options, hydra = read_study(arguments, DEFAULTS, load_plugins)
    if options["out"] is None:
        options["out"] = default_out("run")
    launcher = None
    if launcher_in(hydra):
        launcher = partial(launch, hydra, as_folder(options["out"]) / "launcher")
        options["jobs"] = 1 if options["jobs"] == -1 else options["jobs"]
    results = conduct(options, launcher=launcher)
    if not options["dry_run"]:
        print_results(results)
    return 0
