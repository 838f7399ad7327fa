import csv
import re
import runpy
from pathlib import Path

import pandas as pd
import pytest

import simbench
from simbench import UsageError
from simbench.cli.main import main
from simbench.commands.reproduce import papers
from tests.data.test_datasets import needs_data

SCRIPTS = Path(__file__).parents[2] / "scripts"
TABLE = """
title: A small table
run: {design: kang_schafer, n: 200, estimand: mean, estimators: [or, naive], or_model: z, reps: 200}
names:
  or_model: {correct: z}
layout: {rows: [estimator], columns: [metric]}
labels:
  estimator: {or: Regression}
figure: {subtract: truth}
"""
APPLICATION = """
title: An application
data: [actg175]
run: {design: actg175, estimand: mean, estimators: [naive]}
layout: {rows: [estimator], columns: [metric]}
"""
# With the right outcome model, the error is that of a mean of 200 outcomes whose sd is 36.2.
RIGHT = [("or", "bias", 0.0), ("or", "sd", 2.56), ("naive", "bias", -10.0)]
WRONG = [("or", "mean", 200.0), ("or", "median", 200.0)]


@pytest.fixture
def paper(tmp_path, monkeypatch):
    """Stands a paper of one table and one application in the place of `qin`."""
    folder = tmp_path / "scenarios" / "qin"
    folder.mkdir(parents=True)
    (folder / "table1.yaml").write_text(TABLE)
    (folder / "table2.yaml").write_text(APPLICATION)
    header = (papers.shipped("scenarios") / "qin" / "published.csv").read_text().split()[0]
    monkeypatch.setattr(papers, "shipped", lambda name: folder.parent)
    (folder / "paper.yaml").write_text("citation: A test")
    monkeypatch.setenv("SIMBENCH_DATA", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("simbench.study.arguments.ALL_CORES", 1)

    def printing(cells, status="reproduces"):
        with (folder / "published.csv").open("w", newline="") as file:
            rows = csv.writer(file)
            rows.writerow(header.split(","))
            for estimator, metric, value in cells:
                keys = ["kang_schafer", 200, "", "correct", estimator, "mean", metric]
                rows.writerow([1, *keys, value, 2, 1000, status, "A misprint."])
            rows.writerow([2, "", "", "", "", "naive", "mean", "estimate", 1, 0, "", "", ""])

    printing(RIGHT)
    return printing


def test_ours_is_what_a_run_of_the_same_study_gives(paper, tmp_path):
    found = simbench.reproduce("qin/table1", seed=4)
    study = {"design": "kang_schafer", "n": 200, "estimand": "mean", "or_model": "z", "reps": 200}
    summary = simbench.run(**study, estimators=["or"], seed=4).summary.set_index("metric")

    comparison = found.comparison.query("estimator == 'or'").set_index("metric")
    for metric in ("bias", "sd"):
        assert comparison.ours[metric] == summary.value[metric]
        assert comparison.mcse[metric] == summary.mcse[metric]
    assert list(found.comparison.verdict) == ["agrees"] * 3
    assert set(found.comparison.or_model) == {"correct"}
    assert list(found.figures) == ["qin/table1"]
    assert [path.name for path in tmp_path.iterdir()] == ["scenarios"]


def test_the_command_prints_and_writes_the_table(paper, tmp_path, capsys):
    assert main(["reproduce", "qin/table1", "reps=100", "out=o"]) == 0
    text = capsys.readouterr().out
    assert re.search(r"Regression .*\n +print +0\.00 +2\.56\n +mcse", text)
    assert text.count("3 of 3 printed cells agree") == 1
    with pytest.raises(UsageError, match=r"holds a reproduction.*README\.md"):
        simbench.report("o")

    comparison = pd.read_csv(tmp_path / "o" / "comparison.csv")
    assert " ".join(comparison.columns[:15]) == (
        "table design n ps_model or_model estimator parameter metric "
        "published ours mcse z verdict status note"
    )
    assert list(comparison.reps) == [100] * 3
    for page in (tmp_path / "o" / "README.md", tmp_path / "o" / "qin" / "table1.md"):
        links = re.findall(r"\]\((.+?)\)", page.read_text())
        assert links
        assert all((page.parent / link).is_file() for link in links)


@pytest.mark.parametrize(
    ("cells", "status", "code", "said"),
    [
        (RIGHT + WRONG, "reproduces", 1, "2 unexplained"),
        (RIGHT + WRONG[:1], "reproduces", 0, "1 unexplained"),
        (RIGHT + WRONG, "erratum", 0, "[erratum] A misprint."),
    ],
)
def test_the_status_is_1_when_cells_that_should_agree_differ(
    paper, capsys, cells, status, code, said
):
    paper(cells, status)
    assert main(["reproduce", "qin/table1", "out=o"]) == code
    assert said in " ".join(capsys.readouterr().out.split())
    assert list(pd.read_csv("o/comparison.csv").verdict[3:]) == ["differs"] * (len(cells) - 3)


def test_without_data_the_simulations_run_and_the_rest_is_named(paper, capsys):
    assert main(["reproduce", "qin", "out=o"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "3 of 3 printed cells agree" in text
    assert re.search(r"Left out qin/table2: .* Save https://\S+ACTG175.txt", text)


def test_an_application_alone_without_its_data_is_refused(paper, tmp_path):
    with pytest.raises(UsageError, match=r"ACTG175\.txt"):
        simbench.reproduce("qin/table2", out="o")
    assert not (tmp_path / "o").exists()


def test_a_folder_belongs_to_one_seed(paper, tmp_path):
    simbench.reproduce("qin/table1", reps=20, seed=2, out="o")
    before = (tmp_path / "o" / "comparison.csv").read_bytes()
    with pytest.raises(UsageError, match="seed=2"):
        simbench.reproduce("qin/table1", reps=20, out="o")
    assert (tmp_path / "o" / "comparison.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "name a paper"),
        (["qin", "liu"], "liu"),
        (["qin/table1", "reps=0"], "reps must be"),
        (["qin/table1", "seed=paper"], "cannot be redrawn"),
        (["qin/table1", "seed=-1"], "seed must be"),
        (["qin/table1", "rep=5"], "reps"),
        (["qin/table1", "out=scenarios"], "not simbench's"),
    ],
)
def test_bad_usage_is_refused_before_any_work(paper, tmp_path, capsys, arguments, said):
    assert main(["reproduce", *arguments]) == 2
    assert said in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["scenarios"]


def test_a_printed_cell_that_the_run_lacks_is_never_passed_over(paper):
    paper([("aipw", "bias", 0.0)])
    with pytest.raises(UsageError, match="0 cells of its run match"):
        simbench.reproduce("qin/table1", reps=5)


def test_the_papers_samples_are_the_default_and_a_number_draws_others(tmp_path):
    own = simbench.reproduce("shu_tan/table1", reps=3, out=tmp_path).comparison
    fresh = simbench.reproduce("shu_tan/table1", reps=3, seed=1).comparison
    assert (set(own.seed), set(fresh.seed)) == ({"paper"}, {1})
    assert (own.ours != fresh.ours).all()
    with pytest.raises(UsageError, match="seed=paper"):
        simbench.reproduce("shu_tan/table1", reps=3, seed=1, out=tmp_path)


@pytest.mark.parametrize(
    ("name", "estimates"),
    [
        pytest.param("shu_tan/table3", 74, marks=needs_data),
        pytest.param("shu_tan/table_s4", 56, marks=needs_data),
        pytest.param("qin/table4", 22, marks=needs_data),
        ("liu/table3", 32),
        ("liu/table4", 4),
        ("ghosh/table5", 1),
    ],
)
def test_the_applications_give_the_printed_estimates(name, estimates):
    comparison = simbench.reproduce(name, reps=1).comparison
    assert comparison.ours[~comparison.metric.str.startswith("bootstrap")].notna().all()
    expected = comparison.query("status == 'reproduces' and not metric.str.startswith('boot')")
    assert list(expected.verdict) == ["agrees"] * estimates


def script(name, monkeypatch, *arguments):
    monkeypatch.setattr("sys.argv", [name, *arguments, "--jobs", "1"])
    return runpy.run_path(str(SCRIPTS / name))["main"]()


@pytest.mark.parametrize(
    ("cells", "name", "code"),
    [(RIGHT, "qin/table1", 0), (WRONG, "qin/table1", 1), (RIGHT, "qin", 2)],
)
def test_the_sample_check_fails_on_a_fault_or_without_data(paper, monkeypatch, cells, name, code):
    paper(cells)
    assert script("check_reproduction.py", monkeypatch, name) == code


@pytest.mark.parametrize("held", ["thesis.tex", "comparison.csv"])
def test_regenerating_never_replaces_another_folder(tmp_path, monkeypatch, held):
    monkeypatch.setattr("logging.basicConfig", lambda **_: None)
    (tmp_path / held).write_text("mine")
    assert script("regenerate_results.py", monkeypatch, "--results", str(tmp_path)) == 2
    assert (tmp_path / held).read_text() == "mine"
