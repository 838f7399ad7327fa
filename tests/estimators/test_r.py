import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm

import simbench
from simbench import UsageError
from simbench.estimators.r.session import session
from tests.one_sample import evaluate
from tests.running import toy_run

ROOT = Path(__file__).parent.parent.parent
pytestmark = [
    pytest.mark.skipif(not shutil.which("Rscript"), reason="Rscript is not on PATH"),
    pytest.mark.usefixtures("own_names"),
]


@pytest.fixture
def in_r(tmp_path):
    def register(source, function="f", estimand="centre"):
        (tmp_path / "it's é.R").write_text(source, encoding="utf-8")
        return simbench.r_estimator(tmp_path / "it's é.R", function, estimands=[estimand])

    return register


def test_the_manuals_function_gives_what_statsmodels_does(in_r):
    source = re.search(r"```r\n(.*?)```", (ROOT / "docs/r.md").read_text("utf-8"), re.DOTALL)[1]
    rng = np.random.default_rng(1)
    x, t, y = rng.normal(size=30), rng.random(30) < 0.5, rng.normal(size=30)
    options = {"ancova": {"degree": 2}}
    found = evaluate(in_r(source, "ancova", "ate"), simbench.Sample(x, t, y), options=options)[
        "ate"
    ]
    fit = sm.OLS(y, np.c_[t, np.ones(30), x, x**2]).fit()
    expected = [fit.params[0], fit.bse[0], *fit.conf_int()[0], fit.pvalues[0]]
    np.testing.assert_allclose([found.value, found.se, *found.ci, found.p_value], expected, 1e-10)


def test_random_numbers_are_distinct_and_the_same_with_two_jobs(in_r):
    noisy = in_r("f <- function(data) rnorm(1) + sample(9, 1)")
    one, two = (toy_run(estimators=noisy, jobs=jobs).replicates.estimate for jobs in (1, 2))
    assert one.equals(two) and one.is_unique


def test_errors_warnings_and_crashes_belong_to_their_rows(in_r, capfd):
    faulty = in_r("""f <- function(data) {
      cat("no newline"); print(1); message("hello")
      if (data$x[1] > 0.85) tools::pskill(Sys.getpid(), tools::SIGKILL)
      if (data$x[1] > 0.5) stop("too high: é")
      if (data$x[1] > 0) warning("rather high")
      sink(nullfile())
      data$x[1]
    }""")
    rows = toy_run(estimators=["toy_mean", faulty], reps=40).replicates
    first = rows[rows.estimator == "toy_mean"]["info.first"].to_numpy()
    rows = rows[rows.estimator == "f"].fillna({"error": "", "warning": ""})
    assert (first > 0.85).any()
    assert (rows.error.str.contains("R crashed") == (first > 0.85)).all()
    assert ((rows.error == "R: too high: é") == ((first > 0.5) & (first <= 0.85))).all()
    assert (rows.warning.str.contains("rather high") == ((first > 0) & (first <= 0.5))).all()
    np.testing.assert_array_equal(rows.estimate, np.where(first > 0.5, np.nan, first))
    assert capfd.readouterr().out == ""


def test_options_stay_data(in_r):
    echo = in_r("""f <- function(data, a.text = "", lambda = c(1, 2), on = FALSE, level) {
      list(estimate = nchar(a.text), total = sum(lambda), on = on, level = level)
    }""")
    text = '"); quit() # é'
    options = {"f": {"a_text": text, "on": True}}
    found = evaluate(echo, np.ones(2), estimand="centre", options=options, level=0.9)["centre"]
    assert (found.value, found.info) == (len(text), {"total": 3, "on": 1, "level": 0.9})
    with pytest.raises(UsageError, match="Did you mean 'lambda_'"):
        toy_run(estimators=echo, options={"f": {"lambda": 1}})


def test_an_edit_to_a_sourced_file_gives_new_rows(in_r, tmp_path):
    (helper := tmp_path / "helper.R").write_text("k <- 1")
    constant = in_r('source("helper.R")\nf <- function(data) k')
    toy_run(estimators=constant, reps=2, out=tmp_path / "out")
    helper.write_text("k <- 2")
    assert set(toy_run(estimators=constant, reps=4, out=tmp_path / "out").replicates.estimate) == {
        2
    }


@pytest.mark.parametrize(
    "source",
    [
        'k <- read.csv("k.txt")[[1]]\nf <- function(data) k',
        'f <- function(data) as.numeric(readLines("FOLDER/k.txt")[2])',
    ],
)
def test_an_edit_to_a_file_that_r_reads_gives_new_rows(in_r, source, tmp_path, caplog):
    (data := tmp_path / "k.txt").write_text("k\n1\n")
    study = {"estimators": in_r(source.replace("FOLDER", str(tmp_path))), "out": tmp_path / "out"}
    toy_run(**study, reps=2)
    assert set(toy_run(**study, reps=3).replicates.estimate) == {1}
    assert "cannot be reused" not in caplog.text
    data.write_text("k\n100\n")
    assert set(toy_run(**study, reps=4).replicates.estimate) == {100}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("f <- function(data) absent::mean(data$x)", "needs the R package absent"),
        ("library(absent)", "needs the R package absent"),
        ("f <- function(data) {", "unexpected end of input"),
        ("ff <- function(data) 1", "Did you mean 'ff'"),
        ("quit()", "crashed or quit"),
    ],
)
def test_a_bad_file_is_refused_before_any_work(in_r, source, message):
    with pytest.raises(UsageError, match=message):
        in_r(source)


@pytest.mark.parametrize("result", ["data$x", "NULL", "list(value = 1)", "list(estimate = 1:2)"])
def test_a_result_of_the_wrong_shape_is_refused(in_r, result):
    with pytest.raises(UsageError, match="must return a number"):
        toy_run(estimators=in_r(f"f <- function(data) {result}"))


def test_a_missing_r_is_named(in_r, monkeypatch):
    session().close()
    monkeypatch.setenv("PATH", "")
    with pytest.raises(UsageError, match="needs R"):
        in_r("f <- function(data) 1")


def test_matchit_gives_the_rows_of_strata():
    try:
        runpy.run_path(str(ROOT / "examples/matchit.py"))
    except UsageError as error:
        pytest.skip(str(error))
    study = {"estimand": "att", "ps_model": "x", "n": 600, "reps": 3}
    study["options"] = {"strata": {"upper": True}}
    rows = simbench.run("kang_schafer", estimators=["matchit", "strata"], **study).replicates
    theirs, ours = (part[["estimate", "se"]] for _, part in rows.groupby("estimator"))
    np.testing.assert_allclose(theirs, ours, rtol=1e-9)
