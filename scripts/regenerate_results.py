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
from typing import Any

import simbench
from simbench.analysis.regimes import REGIMES
from simbench.reporting.text import spelt

log = logging.getLogger("simbench")

ROOT = Path(__file__).resolve().parent.parent
PARTS = ("papers", "leaderboards")
HEADING = "## Leaderboards"
SIGNATURE = "`python scripts/regenerate_results.py` wrote this folder"
LEADERBOARDS = {
    "ate": "Average treatment effect",
    "att": "Average effect on the treated",
    "mean": "Mean of an outcome missing at random",
    "ato": "Average effect in the overlap population",
    "ate_log_rr": "Log risk ratio",
}
# Only one design has a risk ratio, so its board varies the risk and the overlap.
PARAMS = {"ate_log_rr": {"prevalence": [0.05, 0.2], "selection": [1.0, 2.0]}}


def copy_papers(store: Path, target: Path) -> None:
    for pattern in ("README.md", "comparison.csv", "*/*.md", "*/*.png"):
        for file in store.glob(pattern):
            copy = target / file.relative_to(store)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)


def write_leaderboard(
    estimand: str, store: Path, folder: Path, jobs: int, fewer: dict[str, Any]
) -> None:
    params = PARAMS.get(estimand, {})
    simbench.leaderboard(estimand, full=True, params=params, jobs=jobs, out=store, **fewer)
    options = {f"design.{name}": values for name, values in params.items()} | fewer
    words = "".join(f" {name}={spelt(value)}" for name, value in options.items())
    copies = {
        "ranking.csv": f"{estimand}.csv",
        "by_regime.csv": f"{estimand}_by_regime.csv",
        "ranking.png": f"{estimand}.png",
    }
    folder.mkdir(exist_ok=True)
    for name, copy in copies.items():
        shutil.copyfile(store / name, folder / copy)
    regimes = [file for one in REGIMES if (file := store / f"ranking-{one}.md").exists()]
    tables = [*regimes * (len(regimes) > 1), store / "ranking.md"]
    parts = [
        f"# {LEADERBOARDS[estimand]}",
        f"From `simbench leaderboard estimand={estimand} full=true{words}`. "
        f"[{estimand}_by_regime.csv]({estimand}_by_regime.csv) and "
        f"[{estimand}.csv]({estimand}.csv) have the figures in full, and "
        "[the manual](../../docs/leaderboard.md) explains them.",
        read(store / "headlines.md"),
        f"![The ranking]({estimand}.png)",
        *map(read, tables),
    ]
    (folder / f"{estimand}.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def read(page: Path) -> str:
    return page.read_text(encoding="utf-8").strip() if page.exists() else ""


def write_index(folder: Path) -> None:
    """The papers' own index, and after it the leaderboards that the folder holds."""
    papers = read(folder / "README.md").partition(HEADING)[0].partition(SIGNATURE)[0]
    links = "\n".join(
        f"- [{title}](leaderboards/{name}.md)"
        for name, title in LEADERBOARDS.items()
        if (folder / "leaderboards" / f"{name}.md").exists()
    )
    lead = "Every estimator on every design that has the estimand, with right and wrong models."
    parts = [
        papers.strip(),
        links and f"{HEADING}\n\n{lead}\n\n{links}",
        f"{SIGNATURE} with simbench {simbench.__version__}. "
        "[The manual](../docs/reproduce.md) explains the verdicts.\n",
    ]
    (folder / "README.md").write_text("\n\n".join(filter(None, parts)), encoding="utf-8")


def regenerate(store: Path, results: Path, jobs: int, reps: int | None, only: str | None) -> bool:
    held = list(results.glob("*"))
    if held and SIGNATURE not in read(results / "README.md"):
        raise simbench.UsageError(f"{results} holds other files, and would be replaced.")
    if store.resolve().is_relative_to(results.resolve()):
        raise simbench.UsageError(f"the store cannot lie in {results}, which is replaced.")
    fewer: dict[str, Any] = {} if reps is None else {"reps": reps}
    passed = True

    with tempfile.TemporaryDirectory() as scratch:
        target = Path(scratch)
        if only != "leaderboards":
            papers = simbench.reproduce("all", jobs=jobs, out=store / "papers", **fewer)
            print(repr(papers))
            if papers.left_out:
                raise simbench.UsageError(
                    f"{results} is unchanged: it needs the applications' data."
                )
            copy_papers(store / "papers", target)
            passed = papers.passed
        if only != "papers":
            for estimand in LEADERBOARDS:
                log.info("The leaderboard for %s.", estimand)
                write_leaderboard(estimand, store / estimand, target / "leaderboards", jobs, fewer)
        for path in held:
            if only and only != ("leaderboards" if path.name == "leaderboards" else "papers"):
                (shutil.copytree if path.is_dir() else shutil.copyfile)(path, target / path.name)
        write_index(target)
        if results.exists():
            shutil.rmtree(results)
        results.mkdir(parents=True)
        for file in target.iterdir():
            shutil.move(file, results)
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    store = ROOT / "simbench-out" / "results"
    parser.add_argument("--store", type=Path, default=store, help=f"default: {store}")
    parser.add_argument("--results", type=Path, default=ROOT / "results", help="what to replace")
    parser.add_argument("--jobs", type=int, default=-1, help="default: all cores")
    parser.add_argument("--reps", type=int, help="fewer replicates, for a trial")
    parser.add_argument("--only", choices=PARTS, help="regenerate this part, and keep the other")
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    log.setLevel(logging.INFO)
    try:
        return 0 if regenerate(**vars(parser.parse_args())) else 1
    except simbench.UsageError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
