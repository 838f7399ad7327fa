"""What a study shows: its measures, its tables, its tests and its failures."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simbench
from simbench import UsageError
from simbench.analysis.measures import MEASURES, measured, measures
from simbench.cli.main import main
from tests.analysis.made import A, cell
from tests.running import toy_run

PLUGIN = """
import numpy as np
import simbench

@simbench.design
def normal_mean(rng, n):
    return simbench.Draw(rng.normal(size=n), truth={"mu": 0.0})

@simbench.estimator(estimands=["mu"])
def average(sample):
    return simbench.Estimate(sample.mean(), se=0.3, info={"largest": sample.max()})

@simbench.measure
def within_tenth(estimate, truth):
    return np.mean(abs(estimate - truth) < 0.1)
"""


@pytest.fixture(autouse=True)
def own_measures(own_names):
    before = dict(MEASURES)
    yield
    MEASURES.clear()
    MEASURES.update(before)


@pytest.fixture
def run():
    @simbench.design
    def normal(rng, n):
        return simbench.Draw(rng.normal(size=n), truth={"mu": 0.0})

    @simbench.estimator(estimands=["mu"])
    def t_test(sample):
        p_value = stats.ttest_1samp(sample, 0.5).pvalue
        se, info = stats.sem(sample), {"largest": sample.max()}
        return simbench.Estimate(sample.mean(), se, df=len(sample) - 1, p_value=p_value, info=info)

    usual = {"design": normal, "estimators": t_test, "n": 5, "reps": 30, "progress": False}
    return lambda **options: simbench.run(**usual | options)


def value(results, metric):
    return results.summary.query("metric == @metric").value.item()


def test_a_measure_gets_the_error_of_the_closed_form_from_the_usable_replicates():
    @simbench.measure
    def own_bias(estimate, truth):
        estimate -= truth
        return estimate.mean()

    made = cell([*np.random.default_rng(0).normal(2, 1, 400), np.nan])
    own, exact = measured(made, "own_bias"), measured(made, "bias")
    assert (own.value, own.reps) == (pytest.approx(exact.value), 400)
    assert own.mcse == pytest.approx(exact.mcse, rel=0.13)  # four of its standard errors
    assert "own_bias" not in measures(made)


def test_a_measure_is_marked_only_if_it_follows_the_outliers():
    simbench.measure(lambda estimate: estimate.std(), name="spread")
    simbench.measure(lambda estimate: np.median(estimate), name="middle")
    made = cell(np.random.default_rng(0).standard_cauchy(300))
    assert measured(made, "spread").heavy_tail
    assert not measured(made, "middle").heavy_tail


def test_a_measure_that_raises_costs_no_run(caplog):
    simbench.measure(lambda estimate: estimate[50], name="fiftieth")
    assert np.isnan(measured(cell(A), "fiftieth").value)
    assert "IndexError" in caplog.text


def test_measures_choose_what_is_shown_and_an_own_one_joins_the_summary(run):
    @simbench.measure
    def top(largest):
        return largest.max()

    results = run(measures=["sd", top, "largest"])
    assert value(results, "top") == results.replicates["info.largest"].max()
    assert list(results.table().frame) == ["sd", "top", "largest"]
    assert "RMSE" not in repr(results)
    later = run()
    assert later.table(measures=top).frame.iloc[0, 0] == value(results, "top")
    assert "top" not in set(later.summary.metric)


def test_a_plugins_measure_loads_without_its_code(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(PLUGIN)
    out = tmp_path / "out"
    made = simbench.run(
        "normal_mean", estimators="average", n=10, reps=20, out=out, plugins=[tmp_path / "mine.py"]
    )
    assert value(made, "within_tenth") == np.mean(abs(made.replicates.estimate) < 0.1)
    simbench.measure(lambda estimate: -1, name="within_tenth")
    pd.testing.assert_frame_equal(simbench.load(out).summary, made.summary)
    del MEASURES["within_tenth"]
    assert main(["table", str(out), "measures=within_tenth", "digits=2", "n=10"]) == 0
    assert f"{value(made, 'within_tenth'):.2f} (" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measures": ["covrage"]}, "Did you mean 'coverage'"),
        ({"measures": ["lergest"]}, "Did you mean 'largest'"),
        ({"measures": ["slip"]}, "NameError"),
        ({"measures": ["many"]}, "one number"),
        ({"measures": ["misspelt"]}, "Did you mean 'estimate'"),
        ({"tables": ["a"]}, "a layout for each name"),
        ({"tables": {"a": {"row": "n"}}}, "table 'a'.*Did you mean 'rows'"),
        ({"tables": {"a": {"layout": {"rows": ["estimator"]}}}, "n": [5, 6]}, "differ in n"),
        ({"tables": {"a": {"where": {"n": 6}}}}, "no n=6"),
    ],
)
def test_a_mistake_is_found_before_any_work(run, tmp_path, options, message):
    simbench.measure(lambda estimate: nothing, name="slip")  # noqa: F821
    simbench.measure(lambda estimate: estimate, name="many")
    simbench.measure(lambda estimat: estimat.mean(), name="misspelt")
    with pytest.raises(UsageError, match=message):
        run(out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_run_writes_its_tables_and_prints_before_it_draws(run, tmp_path):
    layout = {"layout": {"rows": ["n"], "percent": ["coverage"]}, "title": "Mine"}
    results = run(out=tmp_path, n=[5, 6], tables={"main": layout})
    assert r"\caption{Mine}" in (tmp_path / "tables/main.tex").read_text()
    for plot in tmp_path.glob("plots/*"):
        plot.unlink()
    drawn = []
    results.save(lambda _: drawn.append(list(tmp_path.glob("plots/*"))))
    assert drawn == [[]]
    assert list(tmp_path.glob("plots/*"))


def test_p_values_decide_the_rejection_rate_at_the_studys_level(run):
    results = run(level=0.6)
    assert value(results, "power") == np.mean(results.replicates.p_value <= 0.4)


def test_a_table_from_elsewhere_gets_t_intervals_and_its_p_values():
    columns = {"estimator": "a", "replicate": range(4), "truth": 0.0, "se": 1.0, "df": 3}
    frame = pd.DataFrame(columns).assign(estimate=[0, 2, 3, 4], p_value=[0.1, 0.2, 0.01, 0.5])
    results = simbench.load(frame, level=0.9)
    assert value(results, "ci_width") == pytest.approx(2 * stats.t.ppf(0.95, 3))
    assert value(results, "power") == 0.5
    with pytest.raises(UsageError, match="from 0 to 1"):
        simbench.load(frame.assign(p_value=5))


@pytest.mark.parametrize("suffix", ["frame", "csv", "dta"])
def test_replicates_from_elsewhere_give_what_the_run_gave(run, tmp_path, suffix):
    results, path = run(n=[5, 6]), tmp_path / f"rows.{suffix}"
    frame = results.replicates.drop(columns=["error", "warning", "info.largest"])
    if suffix != "frame":
        frame.to_csv(path, index=False) if suffix == "csv" else frame.to_stata(path)
    loaded = simbench.load(frame if suffix == "frame" else path)
    assert loaded.table().to_latex() == results.table().to_latex()


def test_a_file_as_a_spreadsheet_saves_it(tmp_path, capsys):
    lines = [
        "Rho;Estimator;Replicate;Estimate;SE;Truth",
        "0,5;é;1;1,5;1;2",
        "0,5;e\u0301 ;2;3,5;1;2",
    ]
    (tmp_path / "rows.csv").write_text("\r\n".join(lines), encoding="utf-8-sig")
    assert main(["table", str(tmp_path / "rows.csv"), "by=Rho", "measures=bias,mean_se"]) == 0
    assert capsys.readouterr().out.splitlines()[3].split()[:4] == ["é", "0.5", "(1.0)", "1.00"]


def test_a_setting_in_single_precision_is_chosen_as_it_was_typed(tmp_path):
    columns = {"estimator": "a", "replicate": 1, "estimate": [1.0, 2.0], "truth": 0.0}
    pd.DataFrame(columns).assign(rho=np.float32([0.1, 0.3])).to_stata(tmp_path / "rows.dta")
    table = simbench.load(tmp_path / "rows.dta", by="rho").table(measures="bias", rho=0.1 + 0.2)
    assert table.frame.iloc[0, 0] == 2
    assert table.title.startswith("rho=0.3 ")


def test_truths_are_compared_to_rounding():
    noisy = cell(A, truth=[0.3, 0.1 + 0.2] * 5)
    assert measured(noisy, "relative_bias").value == pytest.approx(2.266667 / 0.3 - 1, abs=1e-5)
    assert "relative_bias" not in measures(cell(A, truth=0.1 + 0.2 - 0.3))
    assert "relative_bias" in measures(cell(np.multiply(A, 1e-20), truth=2e-20))
    assert cell(np.add(A, 1e9), truth=1e9 + np.arange(10) / 100).truth_varies


def test_failed_bootstrap_draws_are_counted_beside_the_value():
    from simbench.analysis.summary import summaries_of
    from simbench.reporting.overview import main_tables

    made = cell([1, 2, 3], 1, info={"bootstrap_failed": np.array([20.0, 23, 26])})
    table = main_tables(summaries_of([made]))["ate"]
    assert (table.header[-1], table.rows[0][-1].text) == ("Failed draws", "23.0")


def test_failed_bootstrap_draws_say_of_how_many():
    @simbench.design
    def ranks(rng, n):
        return simbench.Draw(np.arange(n, dtype=float), truth={"mu": 0.0})

    @simbench.estimator(estimands=["mu"])
    def untied(sample):
        return 1.0 if len(set(sample)) == len(sample) else np.nan

    results = simbench.run(ranks, estimators=untied, n=30, reps=2, se="bootstrap", draws=7)
    assert results.table(measures="mean_se").rows[0][-1].text == "7.0/7"


def test_every_distinct_warning_is_counted():
    assert cell(A, warnings={0: "a\nb", 3: "b"}).warned == {"a": [0], "b": [0, 3]}


def test_a_printed_result_gives_the_reasons_and_a_replay_that_works(run, tmp_path):
    @simbench.estimator(estimands=["mu"])
    def typo(sample):
        return sample.maen()

    @simbench.estimator(estimands=["mu"])
    def wary(sample):
        warnings.warn("take care", stacklevel=1)
        return 0.0

    results = run(estimators=[wary, typo], reps=5)
    for text in (repr(results), results._repr_html_()):
        for words in ("AttributeError", "maen", "simbench.replay(", "take care"):
            assert words in text
    printed = repr(run(estimators=[wary, typo], reps=5, out=tmp_path))
    with pytest.raises(AttributeError):
        eval(printed.split("To replay one: ")[1].splitlines()[0])


def test_a_design_with_its_arguments_swapped_is_told_so():
    def backwards(n, rng):
        return simbench.Draw(rng.normal(size=n))

    with pytest.raises(UsageError, match="rng first"):
        simbench.design(backwards)


MADE_ELSEWHERE = pd.DataFrame(
    {"estimator": "a", "replicate": range(4), "estimate": [1.0, 2, 3, 4], "truth": 2.0}
)


@pytest.mark.parametrize(
    ("columns", "said"),
    [({"se": [1, 1, -1, 1]}, "negative"), ({"ci_low": [0, 0, 9, 0], "ci_high": 5}, "swapped")],
)
def test_a_faulty_interval_made_elsewhere_is_named(columns, said):
    results = simbench.load(MADE_ELSEWHERE.assign(**columns))
    assert results.replicates["warning"].notna().tolist() == [False, False, True, False]
    assert said in repr(results)


def test_settings_made_elsewhere_are_not_pooled_in_silence(caplog):
    frame = MADE_ELSEWHERE.assign(seconds=[0.1, 0.2, 0.3, 0.4], rho=[0, 0, 0.5, 0.5])
    simbench.load(frame, by="rho")
    simbench.load(frame.drop(columns="rho"))
    assert not caplog.text
    simbench.load(frame)
    assert "differ in rho are pooled" in caplog.text


def test_a_table_states_an_unusual_level_where_it_matters():
    def notes(level, measure):
        results = simbench.load(MADE_ELSEWHERE.assign(se=1), level=level)
        return " ".join(results.table(measures=measure).notes)

    assert "level 90%, and tests 10%" in notes(0.9, "coverage")
    assert "level" not in notes(0.9, "bias") + notes(0.95, "coverage")


def test_a_measure_that_draws_random_numbers_repeats(own_names):
    @simbench.measure
    def subsampled(estimate):
        return stats.uniform.rvs(size=len(estimate)) @ estimate

    first, second = (toy_run(measures=[subsampled]).summary for _ in range(2))
    assert first.query("metric == 'subsampled'").value.notna().all()
    assert first.equals(second)
