import logging
import re
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit
from scipy.stats import norm

import simbench
from simbench import Draw, Sample
from simbench.causal.trimming import crump_alpha, kept_rows
from simbench.engine.planning import large_population, truths
from simbench.engine.planning.large_population import Size
from simbench.reporting.report.methods import methods_section

pytestmark = pytest.mark.usefixtures("own_names")


@pytest.fixture(autouse=True)
def smaller_populations(monkeypatch, caplog):
    monkeypatch.setattr(truths, "LARGE", Size(800_000, 800))
    monkeypatch.setattr(truths, "TRIAL", Size(100_000, 400))
    caplog.set_level(logging.INFO, "simbench")


def drawn(rng, x, effect=None, truth=None, leave=(), **sample):
    p, y0 = expit(x - 0.5), 5 + x + rng.standard_normal(len(x))
    y1, t = y0 + (1 + x if effect is None else effect), rng.random(len(x)) < p
    oracle = {k: v for k, v in {"y1": y1, "y0": y0, "propensity": p}.items() if k not in leave}
    return Draw(Sample(x, t, np.where(t, y1, y0), **sample), truth or {}, oracle)


def plain(rng, n):
    return drawn(rng, rng.standard_normal(n))


def rows(design, estimand="ate", **options):
    design = design if isinstance(design, str) else simbench.design(design)
    options = {"estimators": "ipw_ratio", "n": 100, "reps": 2, "jobs": 1} | options
    return simbench.run(design=design, estimand=estimand, **options).replicates


def truth(*arguments, **options):
    (value,) = rows(*arguments, **options).truth.unique()
    return value


def near(value):
    return pytest.approx(value, abs=0.007)  # four standard errors of these populations


def test_every_population_and_scale_has_its_truth(caplog):
    expected = {"ate": 1, "att": 1.5, "atc": 0.66947, "ato": 1.15020, "atm": 1.20831}
    expected |= {"ate_log_rr": np.log(6 / 5), "mean_y0_treated": 5.5}
    found = rows(plain, [*expected, "ate_log_or"], n=[100, 200]).groupby("parameter").truth
    assert found.first().dropna().to_dict() == near(expected)
    assert found.nunique().max() == 1  # one population serves both sizes
    assert "The truth of ato (plain, n=100) is 1.1" in caplog.text
    assert "no truth for ate_log_or (plain, n=100): it is not defined" in caplog.text


def test_the_stated_error_is_that_of_a_mean(caplog):
    truth(plain)
    (error,) = re.findall(r"with a standard error of (\S+),", caplog.text)
    assert float(error) == pytest.approx(800_000**-0.5, rel=0.4)


def test_a_trimmed_population_has_a_truth_of_its_own():
    def stated(rng, n):
        return drawn(rng, rng.standard_normal(n), truth={"ate": 1.0})

    p = expit(norm.ppf((np.arange(200_000) + 0.5) / 200_000) - 0.5)
    reach = np.log(1 / crump_alpha(p).item() - 1)
    mass, moment = (
        quad(lambda x, k=k: x**k * norm.pdf(x), 0.5 - reach, 0.5 + reach)[0] for k in (0, 1)
    )
    found = rows(stated, options={"ipw_ratio": {"trim": [0, 0.1, "crump"]}})
    assert list(found.truth[::2]) == [1.0, near(1.08826), near(1 + moment / mass)]


def test_crumps_alpha():
    assert crump_alpha(np.array([0.02, 0.2, 0.5, 0.5, 0.8])) == pytest.approx(0.109566, abs=1e-6)
    assert crump_alpha(np.array([[0.4, 0.5, 0.6]])) == 0
    assert list(kept_rows(np.array([0, 0.4, 0.5, 1]), "crump")) == [False, True, True, False]
    assert list(kept_rows(np.array([0.25, 0.3, 0.75]), 0.25)) == [False, True, False]


def test_a_population_is_drawn_once_and_only_if_it_is_needed(monkeypatch):
    def stated(rng, n):
        return drawn(rng, rng.standard_normal(n), truth={"mean_y1": 6, "mean_y0": 5})

    sizes, pooled = [], truths.pooled_truths
    monkeypatch.setattr(truths, "pooled_truths", lambda *key: sizes.append(key[2]) or pooled(*key))
    assert truth(stated, "ate_log_rr") == pytest.approx(np.log(6 / 5), abs=1e-12)
    assert not sizes
    rows(stated, ["ato", "atm"], estimators=["or", "aipw"], n=[50, 60])
    assert sizes.count(truths.LARGE) == 1


def test_workers_and_a_replay_get_the_same_truth(tmp_path):
    study = {"design": "kang_schafer", "estimand": "mean_y1_overlap", "ps_model": "z"}
    alone = truth(**study, out=tmp_path)
    assert truth(**study, jobs=2, reps=4) == alone
    assert simbench.replay(tmp_path, replicate=1).truth.item() == alone


@pytest.mark.parametrize(("design", "effect"), [("kang_schafer", 0), ("qin_zhang_qua_weak", 2)])
def test_a_constant_effect_is_exact(design, effect):
    assert truth(design, ["atc", "ato", "atm"], options={"ipw_ratio": {"trim": 0.1}}) == effect


@pytest.mark.parametrize("design", ["ghosh_study1", "liu_kang_schafer", "mccaffrey"])
def test_built_in_designs_serve_every_population(design):
    found = rows(design, ["att", "atc", "ato", "atm"], estimators="naive")
    assert found.parameter.nunique() == 4
    assert found.truth.notna().all()


def test_fixed_rows_are_the_population():
    x = np.random.default_rng(1).standard_normal(3000)

    def fixed(rng, n):
        return drawn(rng, x[:n])

    h = expit(x[:100] - 0.5) * expit(0.5 - x[:100])
    assert truth(fixed, "ato") == pytest.approx(1 + h @ x[:100] / h.sum())


def test_a_design_that_depends_on_n_is_drawn_at_that_n():
    def local(rng, n):
        return drawn(rng, rng.standard_normal(n), effect=n**-0.5)

    def only_100(rng, n):
        assert n == 100
        return drawn(rng, rng.standard_normal(n), effect=3)

    assert (truth(local), truth(only_100)) == (0.1, 3)


def test_sampling_weights_and_clusters_define_the_population():
    def survey(rng, n):
        x = np.repeat(0.5 + rng.standard_normal(n // 2), 2)
        return drawn(rng, x, weights=np.exp(-x / 2), cluster=np.arange(n) // 2)

    assert truth(survey) == pytest.approx(1, abs=0.01)


def test_the_treated_need_no_propensity():
    assert truth(design_with(leave=["propensity"]), "att") == near(1.5)


def design_with(effect=lambda rng: None, **options):
    def own(rng, n):
        return drawn(rng, rng.standard_normal(n), effect(rng), **options)

    return own


def sample_truth(rng, n):
    x = rng.standard_normal(n)
    return drawn(rng, x, truth={"ate": 1 + x.mean()})


def sometimes_fails(rng, n):
    return plain(rng, n) if rng.random() < 0.98 else 1 / 0


@pytest.mark.parametrize(
    ("design", "why"),
    [
        (sample_truth, "varies between replicates"),
        (design_with(effect=lambda rng: rng.normal()), "varies between replicates"),
        (design_with(leave=["propensity", "y0"]), "lacks y0, propensity"),
        (design_with(truth={"ate": 2}), "its truth 2"),
        (sometimes_fails, "ZeroDivisionError"),
    ],
)
def test_there_is_a_note_where_a_truth_might_be_wrong(design, why, caplog):
    found = rows(design, "ato", reps=4)
    assert found.truth.isna().all()
    assert found.estimate.notna().any()
    assert why in caplog.text


def test_a_slow_design_still_runs(monkeypatch, caplog):
    monkeypatch.setattr(large_population, "process_time", iter(range(10**6)).__next__)
    assert np.isnan(truth(plain))
    assert "would take over 120 s" in caplog.text


def test_a_study_that_outgrows_its_truth_says_so(monkeypatch, caplog):
    rows(plain, reps=50)
    assert "not far below" not in caplog.text
    monkeypatch.setattr(truths, "LARGE", Size(80_000, 40))
    rows(plain, "mean_y1", estimators="or", n=1000, reps=200)
    assert "not far below" in caplog.text


def test_rows_from_a_machine_too_slow_for_the_truth_are_computed_again(monkeypatch, tmp_path):
    with monkeypatch.context() as slow:
        slow.setattr(large_population, "process_time", iter(range(10**6)).__next__)
        assert np.isnan(truth(plain, out=tmp_path))
    assert truth(plain, out=tmp_path, reps=4) == truth(plain)


def test_a_stored_truth_serves_later_runs_and_the_report(monkeypatch, tmp_path):
    first = truth(plain, out=tmp_path / "study")
    monkeypatch.setattr(truths, "pooled_truths", None)
    for _ in ("extended", "complete"):
        assert truth(plain, out=tmp_path / "study", reps=4) == first
    results = simbench.load(tmp_path / "study")
    prose = methods_section(results.summaries, results.manifest, results.config, [], "").prose
    assert f"(plain, n=100) is {first:.6g}, with a standard error of 0.001" in str(prose)


def test_a_lack_of_memory_is_not_stored_as_a_lack_of_truth(monkeypatch):
    monkeypatch.setattr(truths, "pooled_truths", Mock(side_effect=MemoryError))
    with pytest.raises(simbench.UsageError, match="memory ran out in the large draw"):
        truth(plain)
