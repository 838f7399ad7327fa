"""Regenerate results/: the papers at their own replicate counts, and the leaderboards.

The replicates stay in the store folder, so an interrupted run resumes. Only the pages, the small
tables and the figures are copied, and results/ is replaced only once all of them are ready.
"""

import argparse
import logging
import shutil
import sys
import tempfile
from pathlib import Path

import simbench

ROOT = Path(__file__).resolve().parent.parent
LEADERBOARDS = {
    "ate": "Average treatment effect",
    "att": "Average effect on the treated",
    "mean": "Mean of an outcome missing at random",
}


def copy_papers(store: Path, target: Path) -> None:
    for pattern in ("README.md", "comparison.csv", "*/*.md", "*/*.png"):
        for file in store.glob(pattern):
            copy = target / file.relative_to(store)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)


def copy_leaderboard(store: Path, target: Path, estimand: str, reps: str) -> str:
    """Returns its line in the index."""
    folder, title = target / "leaderboards", LEADERBOARDS[estimand]
    folder.mkdir(exist_ok=True)
    for suffix in ("csv", "png"):
        shutil.copyfile(store / f"ranking.{suffix}", folder / f"{estimand}.{suffix}")
    parts = [
        f"# {title}",
        f"From `simbench leaderboard estimand={estimand} full=true{reps}`. "
        f"[{estimand}.csv]({estimand}.csv) has the figures in full.",
        (store / "ranking.md").read_text(encoding="utf-8").strip(),
        f"![The ranking]({estimand}.png)",
    ]
    (folder / f"{estimand}.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    return f"- [{title}](leaderboards/{estimand}.md)\n"


def regenerate(store: Path, results: Path, jobs: int, reps: int | None) -> bool:
    held = {path.name for path in results.glob("*")}
    if held and not {"comparison.csv", "leaderboards"} <= held:
        raise simbench.UsageError(f"{results} holds other files, and would be replaced.")
    if store.resolve().is_relative_to(results.resolve()):
        raise simbench.UsageError(f"the store cannot lie in {results}, which is replaced.")
    fewer = {} if reps is None else {"reps": reps}

    papers = simbench.reproduce("all", jobs=jobs, out=store / "papers", **fewer)
    print(repr(papers))
    if papers.left_out:
        raise simbench.UsageError(f"{results} is unchanged: it needs the applications' data.")
    for estimand in LEADERBOARDS:
        simbench.leaderboard(estimand, full=True, jobs=jobs, out=store / estimand, **fewer)

    with tempfile.TemporaryDirectory() as scratch:
        target, option = Path(scratch), "" if reps is None else f" reps={reps}"
        copy_papers(store / "papers", target)
        links = [copy_leaderboard(store / name, target, name, option) for name in LEADERBOARDS]
        with (target / "README.md").open("a", encoding="utf-8") as index:
            index.write(
                "\n## Leaderboards\n\nEvery estimator on every design that has the estimand.\n\n"
                f"{''.join(links)}\n`python scripts/regenerate_results.py` wrote this folder with "
                f"simbench {simbench.__version__}. [The manual](../docs/reproduce.md) explains "
                "the verdicts.\n"
            )
        if results.exists():
            shutil.rmtree(results)
        results.mkdir(parents=True)
        for file in target.iterdir():
            shutil.move(file, results)
    return papers.passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    store = ROOT / "simbench-out" / "results"
    parser.add_argument("--store", type=Path, default=store, help=f"default: {store}")
    parser.add_argument("--results", type=Path, default=ROOT / "results", help="what to replace")
    parser.add_argument("--jobs", type=int, default=-1, help="default: all cores")
    parser.add_argument("--reps", type=int, help="fewer replicates, for a trial")
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("simbench").setLevel(logging.INFO)
    try:
        return 0 if regenerate(**vars(parser.parse_args())) else 1
    except simbench.UsageError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
