"""simbench run"""

from simbench.cli.help import option_lines

HELP = f"""\
usage: simbench run [STUDY.yaml] [-m] design=NAME [key=value ...]

Run estimators on samples from designs. Print bias, RMSE, MAE and coverage,
and write summary.csv, the replicates and boxplots to a folder. Running again
with the same folder computes only what is missing. Lists are crossed.

{option_lines()}

Hydra:
  study=NAME             a preset: standard_job or double_robustness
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
    from simbench.commands.results import Results
    from simbench.commands.run.command import simulate
    from simbench.core.plugins import load_plugins
    from simbench.store.folder import as_folder
    from simbench.study.launcher import launch, launcher_in
    from simbench.study.study import DEFAULTS, read
    from simbench.study.sweeps import read_study

    options, hydra = read_study(arguments, DEFAULTS, load_plugins)
    if options["out"] is None:
        options["out"] = default_out("run")
    launcher = None
    if launcher_in(hydra):
        launcher = partial(launch, hydra, as_folder(options["out"]) / "launcher")
        options["jobs"] = 1 if options["jobs"] == -1 else options["jobs"]
    results = simulate(*read(options), finish=Results.save, launcher=launcher)
    if not options["dry_run"]:
        print_results(results)
    return 0
