"""The files that a run leaves beside its store."""

from simbench.commands.results import Results
from simbench.reporting.files import write_csv


def write_outputs(results: Results) -> None:
    if results.out is not None:
        from simbench.reporting.plots.of_study import save_run_plots  # matplotlib is slow to import

        write_csv(results.summary, results.out / "summary.csv")
        save_run_plots(results._cells, results.summary, results.out)
