import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit
from sklearn.dummy import DummyClassifier
from sklearn.tree import DecisionTreeClassifier

import simbench
from simbench import UsageError
from simbench.cli.main import main


def made(n=400, seed=2, strength=0.5):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": rng.integers(20, 90, n).astype("int8"),
            "x": rng.normal(size=n),
            "race": rng.choice(["asian", "black", "white"], n),
        }
    )
    frame["t"] = 1 * (rng.random(n) < expit(strength * frame.x + 0.5 * (frame.race == "black")))
    return frame.assign(y=2 * frame.t + frame.x + frame.age / 20 + rng.normal(size=n))


FRAME = made()
PARTS = {"outcome": "y", "treatment": "t", "covariates": ["age", "x", "race"]}
ARGUMENTS = ["outcome=y", "treatment=t", "covariates=[age,x,race]"]


def estimate(data=FRAME, **options):
    return simbench.estimate(data, **PARTS | options)


def values(found, column="estimate"):
    return found.estimates.set_index("estimator")[column].to_dict()


def by_statsmodels(frame, ps="age + x + race", om="age + x + race"):
    frame = frame.astype({"age": float})
    p = smf.logit(f"t ~ {ps}", frame).fit(disp=0).predict()
    m1, m0 = (smf.ols(f"y ~ {om}", frame[frame.t == t]).fit().predict(frame) for t in (1, 0))
    return p, m1, m0


def aipw(frame, **models):
    p, m1, m0 = by_statsmodels(frame, **models)
    t, y = frame.t, frame.y
    return (m1 - m0 + t * (y - m1) / p - (1 - t) * (y - m0) / (1 - p)).mean()


def test_estimates_and_checks_match_statsmodels():
    found, (p, m1, m0) = estimate(), by_statsmodels(FRAME)
    t, y, w = FRAME.t == 1, FRAME.y, np.where(FRAME.t, 1 / p, 1 / (1 - p))

    def gap(v, w=w):
        return np.average(v[t], weights=w[t]) - np.average(v[~t], weights=w[~t])

    expected = {"naive": gap(y, 1 + 0 * w), "or": (m1 - m0).mean(), "ipw_ratio": gap(y)}
    expected["ipw"] = (np.where(t, w, -w) * y).mean()
    assert values(found) == pytest.approx(expected | {"aipw": aipw(FRAME)}, rel=1e-8)
    np.testing.assert_allclose(found.rows["propensity"], p)
    balance = found.balance.set_index("covariate")
    assert list(balance.index) == ["age", "x", "race[asian]", "race[black]", "race[white]"]
    for name, v in {"x": FRAME.x, "race[asian]": 1 * (FRAME.race == "asian")}.items():
        sd = np.sqrt(v.groupby(t).var().mean())
        assert list(balance.loc[name]) == pytest.approx([gap(v, 1 + 0 * w) / sd, gap(v) / sd])
    assert f" {w[t].sum() ** 2 / (w[t] ** 2).sum():.0f}\n" in repr(found)


def test_the_att_weights_the_controls_alone():
    found = estimate(estimand=["ate", "att"], estimators="ipw_ratio")
    p, t = by_statsmodels(FRAME)[0], FRAME.t == 1

    def gap(v):
        return v[t].mean() - np.average(v[~t], weights=(p / (1 - p))[~t])

    assert found.estimates.parameter.tolist() == ["ate", "att"]
    assert found.estimates.estimate[1] == pytest.approx(gap(FRAME.y))
    sd = np.sqrt(FRAME.x.groupby(t).var().mean())
    assert found.balance.weighted_att[1] == pytest.approx(gap(FRAME.x) / sd)


def test_without_a_treatment_an_empty_outcome_is_missing():
    found = estimate(FRAME.assign(y=FRAME.y.where(FRAME.t == 1)), treatment=None)
    p, m1, _ = by_statsmodels(FRAME)
    assert values(found)["aipw"] == pytest.approx((m1 + FRAME.t * (FRAME.y - m1) / p).mean())
    gap = np.average(FRAME.x, weights=FRAME.t / p) - FRAME.x.mean()
    assert found.balance.weighted_mean[1] == pytest.approx(gap / FRAME.x.std())
    assert values(estimate(treatment=None))["aipw"] == pytest.approx(FRAME.y.mean())


@pytest.mark.parametrize(
    ("options", "ps", "om"),
    [
        ({"ps_model": "I(age**2) * race"}, "I(age**2) * race", "age + x + race"),
        ({"covariates": ["race"], "or_model": "x + log(age)"}, "race", "x + np.log(age)"),
        ({"covariates": None, "ps_model": "x", "or_model": "age"}, "x", "age"),
        ({"covariates": None, "ps_model": ["x", "age**2"]}, "x + I(age**2)", "x + age"),
        ({"ps_model": "`race[white]`"}, "I(race == 'white')", "age + x + race"),
    ],
)
def test_each_model_has_its_own_columns(options, ps, om):
    assert values(estimate(**options))["aipw"] == pytest.approx(aipw(FRAME, ps=ps, om=om))


def test_a_variant_brings_its_own_columns():
    variants = {"narrow": {"base": "aipw", "ps_model": "x"}}
    found = estimate(covariates=["age"], estimators=["aipw", "narrow"], variants=variants)
    expected = {"aipw": aipw(FRAME, ps="age", om="age"), "narrow": aipw(FRAME, ps="x", om="age")}
    assert values(found) == pytest.approx(expected)


def test_the_bootstrap_refits_and_agrees_with_the_sandwich():
    options = {"ps_model": ["x", "age"], "estimators": ["ipw_ratio", "aipw"]}
    sandwich, resampled = estimate(**options), estimate(**options, se="bootstrap", draws=800)
    assert values(resampled) == values(sandwich)
    # A bootstrap SE has a relative error of 1 / sqrt(2 draws): this is four of them.
    assert values(resampled, "se") == pytest.approx(values(sandwich, "se"), rel=0.1)
    row = resampled.estimates.iloc[0]
    assert row.ci_high - row.estimate == pytest.approx(1.959964 * row.se)


def test_the_bootstrap_depends_on_the_seed_and_not_on_jobs():
    def errors(**options):
        return values(estimate(se="bootstrap", draws=20, **options), "se")

    assert errors(jobs=1) == errors(jobs=2) != errors(jobs=1, seed=2)


def test_the_bootstrap_serves_a_users_estimator_and_learner():
    @simbench.estimator(estimands=["ate"])
    def mean_propensity(propensity, *, scale=1.0):
        return scale * propensity.fitted.mean()

    found = estimate(
        estimators=mean_propensity,
        ps_learner=DummyClassifier(),
        options={"mean_propensity": {"scale": 10}},
        se="bootstrap",
        draws=300,
    )
    share = FRAME.t.mean()
    assert found.estimates.estimate[0] == pytest.approx(10 * share)
    assert found.estimates.se[0] == pytest.approx(np.sqrt(share * (1 - share) / 4), rel=0.17)


def test_failed_draws_are_counted():
    frame = FRAME.assign(rare=0)
    frame.loc[frame.groupby("t").head(1).index, "rare"] = 1
    found = estimate(frame, covariates=["rare"], se="bootstrap", draws=40)
    failed = values(found, "bootstrap_failed")
    assert failed["naive"] == 0 < failed["aipw"] < 40
    assert f"aipw failed in {failed['aipw']:.0f} bootstrap draws" in repr(found)


def test_poor_overlap_and_small_arms_are_warned_of(caplog):
    estimate()
    assert not caplog.text
    estimate(made(strength=3))
    assert "Poor overlap" in caplog.text
    estimate(FRAME.groupby("t").head(5), covariates=[])
    assert "only 5 rows" in caplog.text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "learner", [DecisionTreeClassifier(), DummyClassifier(strategy="most_frequent")]
)
def test_propensities_of_0_and_1_are_reported(learner, caplog):
    found = estimate(ps_learner=learner, estimand=["ate", "att"], estimators="naive")
    assert "Poor overlap" in caplog.text and "nan" not in repr(found)
    assert len(found.figures) == 3


def test_one_failure_leaves_the_other_estimators():
    frame = FRAME.assign(dose=FRAME.t * FRAME.x)
    found = estimate(frame, or_model="age + dose")
    assert values(found)["ipw_ratio"] == pytest.approx(values(estimate())["ipw_ratio"])
    assert np.isnan(values(found)["or"])
    assert "controls" in values(found, "error")["or"] and "'dose'" in values(found, "error")["or"]


NO_LIMIT = {"options": {"logistic": {"limit": False}}}


def changed(column, row, value):
    frame = FRAME.copy()
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"data": changed("race", 6, "aleut"), **NO_LIMIT},
            r"separation.*'race\[aleut\]' .* in row 7",
        ),
        (
            {"data": changed("race", 6, "zulu"), **NO_LIMIT},
            r"separation.*'race\[zulu\]' .* in row 7",
        ),
        ({"data": FRAME.assign(x=FRAME.x + 100 * FRAME.t)}, "'x' predicts the treatment perfectly"),
        ({"data": FRAME.assign(t=FRAME.x * 20 > FRAME.age - 50)}, "'age', 'x' together predict"),
        (
            {"data": FRAME.assign(y=(FRAME.y > 3) & (FRAME.race != "asian")), "estimators": "or"}
            | {"options": {"auto": {"limit": False}}},
            r"'race\[asian\]' predicts the outcome perfectly.*or_learner=linear",
        ),
        ({"data": changed("age", 9, 0), "ps_model": "log(age)"}, r"log\(age\) is -inf in row 10"),
        ({"ps_model": "agee + x"}, "unknown column 'agee'. Did you mean 'age'"),
        ({"ps_model": "print(1)"}, "not allowed"),
        ({"estimators": ["full"]}, "is an oracle"),
        ({"estimators": ["aipv"]}, "Did you mean 'aipw'"),
        ({"estimators": ["ht_pava"], "estimand": "att"}, "cannot estimate 'att'"),
        ({"estimand": "mean"}, "takes no treatment"),
        ({"treatment": None, "estimand": "att"}, "needs a treatment"),
        ({"covariates": None}, "name the columns to adjust for"),
        ({"options": {"aipw": {"floor": 1}}}, "unknown option of aipw: 'floor'"),
        ({"options": {"aipv": {"floor": 1}}}, "Did you mean 'aipw'"),
        ({"ps_learner": ["logistic", "probit"]}, "give one propensity learner"),
        ({"level": 95}, "between 0 and 1"),
        ({"data": None}, "name a file"),
    ],
)
def test_refusals_write_nothing(options, message, tmp_path):
    with pytest.raises(UsageError, match=message):
        estimate(**options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_named_data_set_comes_with_its_credit():
    parts = {"outcome": "bweight", "treatment": "mbsmoke_", "estimators": "naive"}
    found = simbench.estimate("birth_weight", **parts)
    assert values(found)["naive"] == pytest.approx(-275.2519, abs=1e-4)
    assert "Almond" in repr(found)


def test_the_command_reads_prints_and_writes(tmp_path, capsys):
    frame = FRAME.replace({"black": "=$a_b^$ <b>"})
    frame.to_csv(file := tmp_path / "my data.csv", sep=";", decimal=",", index=False)
    out = tmp_path / "out"
    assert main(["estimate", f"data={file}", *ARGUMENTS, f"out={out}"]) == 0
    printed = capsys.readouterr().out
    for part in ("separator=semicolon", "decimal=comma", "Rows used: 400", "Effective", "Balance"):
        assert part in printed
    written = pd.read_csv(out / "estimates.csv")
    assert list(written)[:6] == ["estimator", "parameter", "estimate", "se", "ci_low", "ci_high"]
    assert written.estimate.iloc[-1] == pytest.approx(aipw(FRAME))
    assert {path.stem for path in out.glob("*.png")} == {"forest", "overlap", "balance"}
    assert "<b>" not in estimate(frame)._repr_html_()

    assert main(["estimate", f"data={file}", *ARGUMENTS, f"out={tmp_path}"]) == 2
    assert "not simbench's" in capsys.readouterr().err


@pytest.mark.parametrize("model", ["`race[asian]`", "I(race == 'asian')"])
def test_a_formula_may_name_the_first_level(model):
    found = estimate(ps_model=model, se="bootstrap", draws=3)
    assert values(found)["aipw"] == pytest.approx(aipw(FRAME, ps="I(race == 'asian')"))
    assert values(found, "bootstrap_failed")["aipw"] == 0


def test_a_variant_with_its_own_standard_error_does_not_pass_for_bootstrapped():
    variants = {"sandwich": {"base": "or", "se": True}}
    found = estimate(estimators=["or", "sandwich"], variants=variants, se="bootstrap", draws=5)
    assert "sandwich has its own setting: se=true" in repr(found)


@pytest.mark.parametrize("y", [FRAME.y * 1e4 + 5e6, FRAME.y / 60])
def test_the_printed_figures_keep_the_digits_that_their_error_calls_for(y):
    found = estimate(FRAME.assign(y=y), estimand="mean_y1", estimators="or")
    (line,) = (line.split() for line in repr(found).splitlines() if line.startswith("or "))
    row = found.estimates.iloc[0]
    printed = [float(line[place]) for place in (1, 2, 3, 5)]
    assert printed == pytest.approx(list(row["estimate":"ci_high"]), abs=row.se / 20)


def test_a_bootstrap_takes_a_list_as_one_value_of_an_option(own_names):
    @simbench.estimator(estimands=["ate"])
    def scaled(sample, *, by=None):
        return sample.y.mean() * by[-1]

    once, twice = (
        estimate(estimators=scaled, options={"scaled": {"by": by}}, se="bootstrap", draws=5)
        for by in ([1], [1, 2])
    )
    assert twice.estimates.se[0] == pytest.approx(2 * once.estimates.se[0])
