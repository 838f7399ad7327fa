"""simbench run"""

import logging
from functools import partial

from simbench.cli.help import option_lines
from simbench.study.study import DEFAULTS, Execution, Study, read

HELP = f"""\
usage: simbench run [STUDY.yaml] [-m] design=NAME [key=value ...]

Run estimators on samples from designs. Print bias, RMSE, MAE and coverage,
and write summary.csv, the replicates and boxplots to a folder. Running again
with the same folder computes only what is missing. Lists are crossed.

{option_lines()}

Hydra:
  +experiment=NAME       a preset, over the file: standard_job, double_robustness
  study=NAME             the same, beneath the file
  ~KEY                   delete what a file or a preset has set
  'reps=${{n}}'            refer to another option
  --cfg job [--resolve]  print the study, and run nothing
  -m                     a Hydra sweep over a,b or range(a,b,step) or glob(a*)
  -m seed=1,2,3          a store for each seed, and one summary.csv
  hydra/launcher=joblib  with hydra.launcher.n_jobs=N, the same as jobs=N
  hydra/launcher=submitit_slurm   with -m, one Slurm job for each cell
  --config-dir DIR       your own design/, estimators/ and experiment/NAME.yaml
  --config-name NAME     a study's file there

examples:
  simbench run design=kang_schafer estimators=ipw,aipw estimand=ate reps=1000
  simbench run design=kang_schafer ps_model='x1 + I(x2**2)' or_model=x out=ks
  simbench run -m design=kang_schafer,mccaffrey n=200,1000 design.effect=0,5
  simbench run study.yaml reps=5000 out=study
"""


def main(arguments: list[str]) -> int:
    from simbench.core.registration.plugins import load_plugins
    from simbench.reporting.text import show
    from simbench.study.launcher import launch, launcher_in
    from simbench.study.sweeps import read_study

    options, hydra, printed = read_study(arguments, DEFAULTS, load_plugins)
    launched, options["jobs"] = launcher_in(hydra, options["jobs"])
    if printed:
        show(printed.rstrip())
        return 0

    from simbench.cli.output import default_out, print_folder_notes, print_tables
    from simbench.commands.results import Results
    from simbench.commands.run.command import simulate
    from simbench.commands.run.seeds import sweep_seeds
    from simbench.store.folder import as_folder

    def run_one(study: Study, execution: Execution) -> Results:
        logs = as_folder(execution.out) / "launcher"
        launcher = partial(launch, hydra, logs) if launched else None
        finish = partial(Results.save, show=print_tables)
        results = simulate(study, execution, finish=finish, launcher=launcher)
        if not execution.dry_run:
            print_folder_notes(results)
        return results

    if options["out"] is None:
        options["out"] = default_out("run")
    if not isinstance(seeds := options["seed"], tuple):
        run_one(*read(options))
        return 0
    study, execution = read(options | {"seed": seeds[0]})
    sweep_seeds([study.override({"seed": seed}) for seed in seeds], execution, run_one)
    if not execution.dry_run:
        logging.getLogger("simbench").info("summary.csv in %s has these seeds.", execution.out)
    return 0
