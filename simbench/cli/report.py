"""`simbench report`."""

HELP = """\
usage: simbench report DIR [reference=NAME] [aims=TEXT] [figures=K] [out=DIR]

Turn the folder of a run, a sweep or a leaderboard into one HTML page that works
offline, with LaTeX and Markdown tables and each figure as PDF and PNG.

options:
  reference=NAME  the estimator that the others are compared with (default: the
                  first of each setting)
  aims=TEXT       the study's aims, for the methods section
  figures=K       at most so many figures of each kind (default: 24)
  out=DIR         where to write (default: DIR/report)

examples:
  simbench run design=kang_schafer estimators=[aipw,ipw,or] n=[200,1000] out=study
  simbench report study
  simbench report study reference=or aims="Does weighting help?" out=paper
"""


def main(arguments: list[str]) -> int:
    from simbench.cli.output import shown
    from simbench.config import read_options
    from simbench.core.errors import UsageError
    from simbench.reporting.text import printable, show
    from simbench.workflows.report import report

    # Prose and names are taken as typed: Hydra's grammar would trip over their punctuation.
    words = [word.partition("=") for word in arguments]
    texts = {key: text for key, sign, text in words if sign and key in ("aims", "reference")}
    folders = [word for word in arguments if _is_folder(word)]
    others = [w for w in arguments if w not in folders and w.partition("=")[0] not in texts]
    options = read_options(report, others) | texts
    folders += [options.pop("study")] if "study" in options else []
    if len(folders) != 1:
        raise UsageError("name one folder that `simbench run` wrote, as in `simbench report DIR`.")
    page = report(folders[0], **options)
    show(
        f"Wrote {printable(shown(page))}\nThe LaTeX and Markdown tables and the figures are beside it."
    )
    return 0


def _is_folder(word: str) -> bool:
    key, sign, _ = word.partition("=")
    return not word.startswith("-") and not (sign and key.isidentifier())
