"""The code in the manual and in examples/ runs."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from simbench.analysis.measures import MEASURES
from tests.follow_page import follow

ROOT = Path(__file__).parent.parent


@pytest.fixture
def example(own_names, monkeypatch, capsys):
    """Runs one as a script, and gives what it printed."""
    monkeypatch.setenv("COLUMNS", "200")

    def output(name):
        runpy.run_path(str(ROOT / f"examples/{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    return output


def figures(output, estimator):
    """Each of its rows, as the bias and the coverage with their Monte Carlo errors."""
    rows = re.findall(rf"^{estimator} .*", output, re.MULTILINE)
    pairs = [re.findall(r"(-?[\d.]+) \(([\d.]+)\)", row) for row in rows]
    return [(*map(float, row[0]), *(float(one) / 100 for one in row[3])) for row in pairs]


def test_the_tutorial(tmp_path):
    command = [sys.executable, ROOT / "tests/follow_page.py", ROOT / "docs/tutorial.md"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    output = done.stdout
    assert done.returncode == 0, output + done.stderr
    assert "stable_aipw: 11 passed" in output
    assert "2 passed" in output
    assert {".html", ".tex", ".pdf"} <= {path.suffix for path in tmp_path.glob("study/report/**/*")}
    if not shutil.which("pdflatex"):
        pytest.skip("all but the manuscript is checked: pdflatex is not on PATH")
    log = (tmp_path / "paper.log").read_text(errors="replace")
    assert "study/plots/coverage.pdf" in log
    assert "Overfull" not in log
    table = (tmp_path / "study/tables/accuracy.tex").read_text()
    assert (table.count(r"\begin{table}"), table.count("Stable AIPW")) == (1, 6)


@pytest.mark.parametrize(("page", "words"), [("tables", "Outcome model"), ("measures", "mine")])
def test_the_pages_on_tables_and_measures(page, words, capsys):
    follow((ROOT / f"docs/{page}.md").read_text(encoding="utf-8"))
    MEASURES.pop("within_tenth", None)
    assert words in capsys.readouterr().out


def test_the_page_on_extending(own_names, capsys):
    follow((ROOT / "docs/extending.md").read_text(encoding="utf-8"))
    output = capsys.readouterr().out
    assert "none failed" in " ".join(output.split())
    assert "with failures" not in output


@pytest.mark.parametrize(
    ("name", "estimator", "rows"),
    [
        ("overlap_weights", "overlap", 2),
        ("scikit_learn", "aipw_splines", 1),
        ("double_ml", "double_ml", 1),
    ],
)
def test_an_example_is_unbiased_and_covers(example, name, estimator, rows):
    output = example(name)
    found = figures(output, estimator)
    assert len(found) == rows
    for bias, bias_error, coverage, coverage_error in found:
        assert abs(bias) < 4 * bias_error
        assert abs(coverage - 0.95) < 4 * coverage_error or coverage == 1
    assert "with failures" not in output


def test_the_t_interval_falls_short_only_for_a_small_skewed_sample(example):
    found = figures(example("t_interval"), "t_interval")
    coverage = [row[2] for row in found]  # by n, and then by sigma
    assert coverage[2] == pytest.approx(0.95, abs=0.015)
    assert coverage[1] < 0.88 < coverage[3]


def test_the_readmes_study_runs(own_names, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[1]
    exec(code.replace("n=[200, 1000]", "n=[200, 1000], reps=20"), {"__name__": "readme"})
    assert "overlap" in capsys.readouterr().out
    assert (tmp_path / "overlap.png").is_file()
