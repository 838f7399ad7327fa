"""`reproduce` on a user's folder."""

import shutil
from pathlib import Path

import pytest

import simbench

pytestmark = pytest.mark.usefixtures("own_names")

EXAMPLE = Path(__file__).parents[2] / "examples" / "uniform_maximum"
QUICK = {"reps": 300, "progress": False}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "mine")


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


@pytest.mark.parametrize("part", ["", "/", "/table1", "/table1.yaml"])
def test_the_example_agrees_with_its_closed_forms(folder, tmp_path, part):
    found = simbench.reproduce(f"{folder}{part}", out=tmp_path / "out", **QUICK)
    assert list(found.comparison.verdict) == ["agrees"] * 24
    assert set(found.comparison.theta) == {"1", "10"}
    assert "theta = 10" in (tmp_path / "out/mine/table1.md").read_text()
    assert "model-labelled" not in (tmp_path / "out/README.md").read_text()


def test_a_wrong_estimator_differs_in_its_own_cells(folder):
    edit(folder / "uniform.py", "2 * sample.mean()", "2.5 * sample.mean()")
    found = simbench.reproduce(folder, **QUICK)
    assert not found.passed
    assert set(found.comparison.query("verdict != 'agrees'").estimator) == {"twice_the_mean"}


def test_a_run_and_the_required_columns_are_enough(folder):
    (folder / "table1.yaml").write_text("run: {design: uniform, n: 5, estimators: [maximum]}")
    (folder / "published.csv").write_text(
        "Table;Estimator;Metric;Value;Decimals;Reps\nTable 1;maximum;bias;-0,17;2;250\n"
    )
    found = simbench.reproduce(folder, progress=False)
    assert found.comparison[["published", "reps", "verdict"]].values.tolist() == [
        [-0.17, 250, "agrees"]
    ]
    assert "maximum" in str(found)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("paper.yaml", "citation:", "citaton:", "Did you mean 'citation'"),
        ("paper.yaml", "citation:", "#", "needs a `citation`"),
        ("paper.yaml", "[uniform.py]", "[none.py]", "no plugin file"),
        ("published.csv", "decimals", "digits", "lacks the column 'decimals'"),
        ("published.csv", "-0.167", "small", "row 2: its value must be"),
        ("published.csv", "-0.167,3", "-0.167,2.5", "row 2: its decimals must be"),
        ("published.csv", "-0.167,3,1000000000", "-0.167,3,", "row 2: its reps is empty"),
        ("published.csv", "rmse", "bias", "rows 2 and 3 are the same cell"),
        ("published.csv", "rmse", "rmes", "Did you mean 'rmse'"),
        ("published.csv", "rmse", "coverage", "must be a fraction"),
        ("published.csv", "\n1,10,", "\n2,10,", "Add table2.yaml"),
        ("table1.yaml", "[1, 10]", "1", "0 cells of its run match"),
        ("table1.yaml", "[theta, estimator]", "[estimator]", "Add 'theta'"),
        ("table1.yaml", "[theta, estimator]", "[teta, estimator]", "Did you mean 'theta'"),
        ("table1.yaml", "[theta, estimator]", "theta", "must be a list"),
        ("table1.yaml", "title:", "like: table1\ntitle:", "in a circle"),
        ("table1.yaml", "reps: 2000", "seed: 2", "seed=2"),
        ("table1.yaml", "reps: 2000", "rep: 2", "table1.yaml: unknown option"),
        ("table1.yaml", "title:", f"notes: {'[' * 99}{']' * 99}\ntitle:", "limit of"),
    ],
)
def test_a_mistake_in_the_folder_is_named(folder, file, old, new, message):
    edit(folder / file, old, new)
    with pytest.raises(simbench.UsageError, match=message):
        simbench.reproduce(folder, reps=5, progress=False)


@pytest.mark.parametrize("file", ["paper.yaml", "published.csv", "table1.yaml"])
def test_a_missing_file_is_named(folder, file):
    (folder / file).unlink()
    with pytest.raises(simbench.UsageError, match=file):
        simbench.reproduce(folder)


def test_a_table_without_printed_numbers_cannot_pass(folder):
    (folder / "table2.yaml").write_text("like: table1")
    with pytest.raises(simbench.UsageError, match="compared with nothing"):
        simbench.reproduce(folder / "table2")


def test_a_misspelt_key_matches_no_cell(folder):
    edit(folder / "published.csv", "theta", "teta")
    edit(folder / "table1.yaml", "[theta, estimator]", "[teta, estimator]")
    with pytest.raises(simbench.UsageError, match="Did you mean 'theta'"):
        simbench.reproduce(folder, reps=5, progress=False, out=folder / "out")
    assert not (folder / "out").exists()


def test_a_printed_cell_that_no_run_has_is_refused_before_any_work(folder):
    edit(folder / "published.csv", "1,1,5,maximum,bias", "1,1,7,maximum,bias")
    with pytest.raises(simbench.UsageError, match=r"0 cells of its run match .*n=7"):
        simbench.reproduce(folder, reps=5, progress=False, out=folder / "out")
    assert not (folder / "out").exists()


def test_a_figure_and_a_users_measure_need_only_the_folder(folder):
    with (folder / "uniform.py").open("a") as plugin:
        plugin.write("\n@simbench.measure\ndef under(estimate, truth):\n")
        plugin.write("    return (estimate < 0.9 * truth).mean()\n")
    with (folder / "published.csv").open("a") as published:
        published.write(f"1,1,5,maximum,under,{0.9**5:.3f},3,1000000\n")
    (folder / "figure1.yaml").write_text(
        "like: table1\nfigure: {subtract: truth, where: {theta: 1}, panels: {n: [5, 10]}}"
    )
    found = simbench.reproduce(folder, **QUICK)
    assert list(found.comparison.verdict) == ["agrees"] * 25
    assert [axes.get_title() for axes in found.figures["mine/figure1"].axes] == ["n = 5", "n = 10"]
