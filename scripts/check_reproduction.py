"""Reproduce every table at fewer replicates, and fail if cells that should agree do not.

Each table is judged by itself, by the rule of `simbench reproduce`, so that a fault in a small one
is not lost among the others. One that lacks its data fails too. Every figure is drawn, from a few
replicates, so that a fault in one does not wait for the end of a full run.
"""

import argparse
import sys
import time

import simbench
from simbench.commands.reproduce.scenario import select

REPS, FIGURE_REPS = 200, 2
# Tables whose cost calls for another count. None is the paper's own, at which Shu and Tan's
# simulations must match to the last digit.
OTHER_REPS = {
    "shu_tan/table1": None,
    "shu_tan/table_s1": None,
    "shu_tan/table_s2": None,
    "shu_tan/table3": 100,
    "shu_tan/table_s4": 100,
    "qin/table1": 500,
    "qin/table2": 500,
    "qin/table3": 500,
    "liu/table2": 100,
    "liu/table4": 100,
}


def passes(table: str, seed: int | None, jobs: int) -> bool:
    begun, reps = time.monotonic(), OTHER_REPS.get(table, REPS)
    found = simbench.reproduce(table, reps=reps, seed=seed, jobs=jobs, progress=False)
    verdicts = found.comparison.query("status == 'reproduces'")["verdict"]
    count = f"{(verdicts == 'agrees').sum():3} of {len(verdicts):3} agree"
    outcome = "ok" if found.passed else f"FAILED\n\n{found}\n"
    print(f"{table:18}{count}{time.monotonic() - begun:6.0f} s  {outcome}", flush=True)
    return found.passed


def draw(figure: str) -> None:
    print(f"{figure:18}", end="", flush=True)
    drawn = simbench.reproduce(figure, reps=FIGURE_REPS, progress=False).figures[figure]
    print(f"{len(drawn.axes)} panel(s) drawn")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="all", help="a paper or a table")
    parser.add_argument("--seed", type=int, help="default: as for `simbench reproduce`")
    parser.add_argument("--jobs", type=int, default=-1, help="default: all cores")
    given = parser.parse_args()
    try:
        scenarios = select(given.scenario)
        for figure in (str(one) for one in scenarios if one.figure):
            draw(figure)
        tables = [str(one) for one in scenarios if one.is_table]
        failed = [table for table in tables if not passes(table, given.seed, given.jobs)]
    except simbench.UsageError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    if failed:
        print(f"These tables fall short: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
