"""simbench replay"""

HELP = """\
usage: simbench replay FOLDER replicate=K [key=value ...]

Compute one replicate of a run again, in this process. Print its estimates,
or the first error with its traceback (exit status 1).

options:
  replicate=K       it counts from 0, as in the stored rows
  save=FILE.csv     write its sample, before any estimator runs
  plugins=FILE.py   load this in place of the study's own plugins
  design= design.KEY= n= estimators= estimand= ps_model= or_model= options.NAME.KEY=
                    pick a part of the study

examples:
  simbench replay results replicate=17
  simbench replay results replicate=17 n=200 estimators=aipw save=sample.csv
"""


def main(arguments: list[str]) -> int:
    import traceback

    from simbench.commands.replay import replay
    from simbench.core.errors import UsageError
    from simbench.reporting.text import number, show, text_table
    from simbench.study.arguments import read_options
    from simbench.study.study import CROSSED

    options = read_options(replay, arguments, more=[*CROSSED, "params", "options"])
    try:
        frame = replay(**options)
    except UsageError:
        raise
    except (Exception, SystemExit):
        traceback.print_exc()
        return 1
    frame.loc[frame.pop("oracle"), "estimator"] += " (oracle)"
    keys = list(frame.columns[: frame.columns.get_loc("replicate")])
    figures = ["estimate", "se", "ci_low", "ci_high", "truth"]
    for setting, rows in frame.groupby(keys[:-2], sort=False):
        show(", ".join(f"{k}={v}" for k, v in zip(keys, setting, strict=False) if v != ""))
        lines = [
            [row["estimator"], row["parameter"], *(number(row[name], 6) for name in figures)]
            for row in rows.to_dict("records")
        ]
        show(text_table([*keys[-2:], *figures], lines, left=2) + "\n")
    return 0
