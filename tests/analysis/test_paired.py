import numpy as np
import pytest

import simbench
from simbench.analysis import resampling
from simbench.analysis.mcse import Measured
from simbench.analysis.paired import compare, judge, paired_frame, paired_measures, verdict
from simbench.analysis.summary import cell_summaries, summaries_of, summarize_cells
from tests.analysis.made import A_SE, A, B, cell

VECTOR = {
    "bias_diff": (-0.155556, 0.108155),
    "mse_diff": (-0.280000, 0.218626),
    "rel_precision": (2.828571, 0.753823),
    "win_share": (0.722222, 0.146986),
}


def compared(cells, reference=None):
    return compare(lambda: cells, cell_summaries(summarize_cells(cells)), reference)


@pytest.mark.parametrize("metric", VECTOR)
def test_the_test_vector(metric):
    measured = paired_measures(cell(A, A_SE), cell(B))[metric]
    assert measured[:2] == pytest.approx(VECTOR[metric], abs=5e-7)
    assert measured.reps == 9


def test_pairs_are_joined_by_replicate_and_need_both_estimates():
    first = cell([3, np.nan, 5, 6], replicate=np.array([0, 1, 2, 3]))
    second = cell([9, 6, 8, 9], replicate=np.array([1, 2, 3, 4]))
    assert paired_measures(first, second)["bias_diff"][:3] == (1.5, 0.5, 2)


def test_no_shared_replicate_resolves_nothing():
    measures = paired_measures(cell([1, np.nan]), cell([np.nan, 1]))
    assert {measured.reps for measured in measures.values()} == {0}
    assert judge(measures, 1) == "not resolved"


def test_every_paired_error_is_the_spread_of_its_measure_between_runs():
    rng, runs = np.random.default_rng(1), []
    for _ in range(300):
        common, own = rng.standard_normal((2, 200))
        runs.append(
            paired_measures(cell(2 + common, 0.7), cell(2.2 + common + own / 2, 0.8 + own**2))
        )
    assert len(runs[0]) == 8
    for metric in runs[0]:
        values, mcse = np.array([run[metric][:2] for run in runs]).T
        assert np.sqrt(np.mean(mcse**2)) == pytest.approx(values.std(), rel=0.25), metric


def test_resampled_medians_match_a_plain_bootstrap():
    values = np.random.default_rng(2).standard_normal(31)
    values[::4] = np.nan
    rng = np.random.Generator(np.random.PCG64(resampling.SEED))
    plain = [np.nanmedian(values[rng.integers(31, size=31)]) for _ in range(resampling.DRAWS)]
    assert resampling.resampled_medians(values) == pytest.approx(plain)


def test_a_verdict_allows_for_the_number_of_comparisons():
    assert verdict(Measured(2.0, 1.0, 100), 1) == "better"
    assert verdict(Measured(-2.0, 1.0, 100), 1) == "worse"
    assert verdict(Measured(2.0, 1.0, 100), 2) == "not resolved"
    assert verdict(Measured(9.0, 1.0, 5), 1) == "not resolved"


def test_a_copy_that_differs_by_rounding_is_not_resolved():
    estimates = 2 + np.random.default_rng(3).standard_normal(500)
    measures = paired_measures(cell(estimates), cell(2 + (estimates - 2) * (1 - 1e-12)))
    assert judge(measures, 1) == "not resolved"


def test_heavy_tails_are_judged_by_the_share_of_wins():
    errors = np.random.default_rng(4).standard_normal(500)
    wild = np.append(errors[1:] / 2, 1e4)
    frame = paired_frame(compared([cell(2 + np.roll(errors, -1)), cell(2 + wild, name="b")]))
    assert set(zip(frame.verdict, frame.judged_by, strict=True)) == {("better", "win_share")}
    assert set(frame.metric[~frame.heavy_tail]) == {"win_share", "mae_diff"}


def test_each_setting_compares_with_its_first_estimator_or_the_chosen_one():
    errors = np.random.default_rng(5).standard_normal(200)
    cells = [
        cell([np.nan] * 200, name="dead"),
        cell(2 + errors, name="plain"),
        cell(2 + errors / 2, name="model", keys={"or_model": "right"}),
        cell(2 + errors * 2, name="model", keys={"or_model": "wrong"}),
    ]
    columns = ["or_model", "estimator", "reference", "verdict"]
    assert paired_frame(compared(cells))[columns].drop_duplicates().to_numpy().tolist() == [
        ["right", "model", "plain", "better"],
        ["wrong", "model", "plain", "worse"],
    ]
    assert [one.cells[0].verdict for one in compared(cells, "model")] == ["worse", "better"]
    with pytest.raises(simbench.UsageError, match="Did you mean 'plain'"):
        compared(cells, "plane")


def against_best(cells):
    (setting,) = compare(lambda: cells, summaries_of(cells), with_best=True)
    return setting.cells


def test_the_best_is_neither_an_oracle_nor_one_that_mostly_fails():
    errors = np.tile([-1.0, 1.0], 20)
    cells = [
        cell(2 + 3 * errors, name="first"),
        cell(2 + 0.1 * errors, name="oracle", oracle=True),
        cell([2.0, 2.1, *[np.nan] * 38], name="fragile"),
        cell(2 + errors, name="best"),
    ]
    assert {one.reference.estimator for one in against_best(cells)} == {"best"}


def test_verdicts_against_the_best_allow_for_all_the_pairs():
    """A z of 2.65 passes the threshold for 4 comparisons, 2.50, but not that for 10, 2.81."""
    noise = np.tile([-1.0, 1.0], 50)
    squares = 4 + noise + 2.65 * noise.std(ddof=1) / 10
    cells = [cell(2 + 2 * noise, name="best")]
    cells += [cell(2 + noise * np.sqrt(squares), name=name) for name in "abcd"]
    (named,) = compare(lambda: cells, summaries_of(cells), "best")
    assert {one.verdict for one in named.cells} == {"worse"}
    assert {one.verdict for one in against_best(cells)} == {"not resolved"}


@pytest.mark.parametrize("reach", [0, 2.5])
@pytest.mark.parametrize("reps", [1, 2, 7, 400])
def test_resampled_medians_are_those_of_the_resamples(reps, reach, monkeypatch):
    monkeypatch.setattr(resampling, "REACH", reach)
    values = np.random.default_rng(reps).standard_normal(reps)
    values[1::3] = np.nan
    samples = (np.repeat(values, copies) for copies in resampling._resample_counts(reps).T)
    kept = (sample[~np.isnan(sample)] for sample in samples)
    plain = [np.median(sample) if len(sample) else np.nan for sample in kept]
    np.testing.assert_allclose(resampling.resampled_medians(values), plain, rtol=1e-12)
