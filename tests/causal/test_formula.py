import pickle
import shutil
import subprocess

import formulaic
import numpy as np
import pandas as pd
import patsy
import pytest

import simbench
from simbench import EstimationError, Sample, UsageError
from simbench.causal.formula import parse

rng = np.random.default_rng(3)
FRAME = pd.DataFrame(
    {
        "a": rng.uniform(1, 2, 200),
        "b": rng.normal(size=200),
        "g": rng.integers(3, size=200),
        "race": rng.choice(["asian", "black", "white"], 200),
    }
)
X = FRAME[["a", "b", "g"]].assign(**{f"race[{v}]": FRAME.race == v for v in ("black", "white")})
SAMPLE = Sample(X, rng.random(200) < 0.5)


@pytest.mark.parametrize(
    "text",
    [
        *("1", "a + b", "b", "a:b", "a*b*g", "(a + b + g)**2 - a:b", "a + I(a**2) + log(a)"),
        *("C(g)", "race", "C(race)", "a*race", "a:race", "race:C(g)", "race + race:C(g)"),
        *(
            "race*C(g)",
            "race / a",
            "C(g) / (a + b)",
            "a + a:race:C(g)",
            "a:b + a:race",
            "I(1.0 * (b > 0))",
        ),
    ],
)
def test_spans_what_formulaic_does_with_no_spare_column(text):
    ours = np.c_[np.ones(200), parse(text).columns(SAMPLE)]
    theirs = np.asarray(formulaic.model_matrix(text, FRAME), dtype=float)
    rank = np.linalg.matrix_rank
    assert ours.shape[1] == rank(ours) == rank(theirs) == rank(np.c_[ours, theirs])


def test_a_list_holds_arithmetic_and_reads_latent_columns():
    z = rng.normal(size=200)
    formula = parse(["a", "a**2", "z*b", "a^2 + 1"])
    columns = formula.columns(SAMPLE, {"z": z})
    np.testing.assert_allclose(columns, np.c_[X.a, X.a**2, z * X.b, X.a**2 + 1])
    assert columns.flags.f_contiguous and not columns.flags.writeable
    assert formula.variables == ("a", "z", "b")


def test_equal_terms_are_one_formula():
    formula = parse("y ~ a + I(b ** 2)")
    assert {formula, parse(["a", "b**2"]), pickle.loads(pickle.dumps(formula))} == {formula}


def test_awkward_names():
    sample = Sample(np.eye(4), [0, 1, 0, 1], names=["re.74", "class", "a b~", "v_0"])
    formula = parse("v_0 + I(re.74**2) + class:`a b~`")
    assert formula.names(sample) == ("v_0", "I(re.74**2)", "class:a b~")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a**2", r"I\(a\*\*2\)"),
        ("b + a^3", r"I\(a\*\*3\)"),
        ("open('f', 'w')", "not allowed"),
        ("I(a[0])", "only variables"),
        ("I((a).real)", "only variables"),
        ("I(race == 'blak')", r"Did you mean 'race\[black\]'"),
        ("I('black' + a)", "can only be compared"),
        ("log(b) ~ a", "left side"),
        ("b + g ~ a", "left side"),
        ("b ~ a", "is a covariate"),
        ("a + (1 | g)", "random effects"),
        ("bs(a, df=2)", "df of at least 3"),
        ("bs(a, df=1e9)", "whole number up to 100"),
        ("bs(a, 5, knots=c(1.5))", "df=4, not 5"),
        ("bs(a, dof=4)", "takes one variable, and then df"),
        ("bs(a, df=open('f'))", "plain numbers"),
        ("poly(a, 2, raw=2)", "TRUE or FALSE"),
        ("log(poly(a, 2))", "stand alone"),
        ("C(g, levels=[2, 1])", "reference level or a coding"),
        ("C(g, print(1))", "the codings are"),
        ("np.load('f')", "not allowed"),
        ("offset(a)", "not allowed"),
        ("a - 1", "intercept"),
        ("a - b", r"I\(a - b\)"),
        ("a / b", r"I\(a / b\)"),
        ("a b", "Missing operator between `a` and `b`"),
        ("", "empty"),
        ("(])", "brackets"),
        ("*".join(f"x{i}" for i in range(40)), "more than 5,000 terms"),
        ("I(" + "-" * 5000 + "a)", "cannot use"),
        ("aa", "Did you mean 'a'"),
        ("log(race)", "holds categories"),
        ("as.numeric(race)", "holds categories"),
        ("I(2 * g %% 3)", "in brackets"),
        ("I(a / log(g + 1)^2 %/% 3)", "in brackets"),
        ("I(a + g %in% c(1, 2))", "in brackets"),
        ("a + (b > 0)", r"I\(a > 30\)"),
        ("a * (race == 'black')", r"I\(a > 30\)"),
        ("I(g %in% 1:2)", r"c\(1, 2, 3\)"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_fix(text, message):
    with pytest.raises(UsageError, match=message):
        parse(text).columns(SAMPLE)


@pytest.mark.parametrize(
    "text",
    ["log(b)", "I(log(b) > 0)", "C(log(g))", "bs(log(b))", "cut(b, c(0, 9))", "I(a * 9**9**9**9)"],
)
def test_a_value_that_is_not_finite_is_named_with_its_row(text):
    with pytest.raises(EstimationError, match=r"the term .* in row \d+"):
        parse(text).columns(SAMPLE)


@pytest.mark.parametrize(
    "text",
    [
        *("bs(a, df=4)", "bs(b, 7, degree=2)", "bs(a, knots=[1.2, 1.7], include_intercept=True)"),
        *("bs(a, df=5, lower_bound=0, upper_bound=3)", "bs(np.maximum(b, 0), df=6)"),
        *("bs(np.minimum(b, 0), df=6)", "cr(b, df=4)", "cr(np.round(b), 3, constraints='center')"),
        *("cc(a, df=4)", "standardize(a)", "I(center(a)**2)"),
        *("C(g, Sum)", "C(g, Helmert)", "C(g, Diff)", "C(g, Poly)", "C(g, Treatment(1))"),
        *("C(race, Treatment(reference='white'))", "Q('a')", "np.power(a, 3)"),
        *("I(1.0 * ((a > 1.5) & ~(race == 'black')))", "np.where(b > 0, a, -1)"),
    ],
)
def test_columns_are_patsys(text):
    theirs = np.asarray(patsy.dmatrix(text, FRAME))[:, 1:]
    np.testing.assert_allclose(parse(text).columns(SAMPLE), theirs, atol=1e-10)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_columns_are_rs(tmp_path):
    texts = [
        *("poly(a, 3)", "poly(b, degree = 2, raw = TRUE)", "scale(a)", "scale(b, center = F)"),
        *(
            "splines::ns(b, df = 4)",
            "ns(a)",
            "ns(b, knots = c(-1, 0.5), Boundary.knots = c(-2, 2))",
        ),
        *("bs(a)", "bs(b, df = 5)", "factor(g)", "as.factor(g)", "ordered(g)", "cut(a, 3)"),
        *("cut(b, c(-Inf, 0, 1, Inf))", "cut(g, c(0, 1, 2), include.lowest = TRUE)"),
        *("relevel(factor(g), ref = '2')", "I(a^(1 + 2))", "log(a, base = 2)", "pmax(b, 0)"),
        *("ifelse(a > 1.5 & !b < 0 | g == 1, a, g %% 2)", "I(a - mean(a) / sd(b))"),
        *("as.numeric(race %in% c('black', 'white'))", "as.numeric(race != 'black')"),
        *("I(cut(a, 3))", "as.numeric(cut(a, 3))", "I(a + -g^2 %% 3 * 2)", "I((a * g) %/% 2)"),
        *("I(a * (g %in% c(0, 2)))", "as.numeric(a * b > 0 & -g %in% c(-1, -2))"),
        *(".", "t ~ . - a + I(a^2)", ".^2", "poly(a, 2) * race"),
    ]
    FRAME.assign(t=SAMPLE.t).to_csv(tmp_path / "data.csv", index=False)
    script = "library(splines); d <- read.csv('data.csv')\n" + "\n".join(
        f"write.csv(model.matrix(t ~ {text.removeprefix('t ~')}, d), '{place}.csv')"
        for place, text in enumerate(texts)
    )
    (tmp_path / "columns.R").write_text(script)
    subprocess.run(["Rscript", "columns.R"], cwd=tmp_path, check=True, timeout=60)
    for place, text in enumerate(texts):
        theirs = pd.read_csv(tmp_path / f"{place}.csv").to_numpy()[:, 2:]
        ours = parse(text).columns(SAMPLE)
        assert ours.shape == theirs.shape, text
        distances = np.abs(ours[:, :, None] - theirs[:, None, :]).max(axis=0)
        assert distances.min(axis=0).max() < 1e-10, text  # in any order


def test_other_values_of_a_variable_keep_the_samples_basis():
    text, t = "C(t) * poly(a, 2) + scale(t):b + bs(I(a * t), df=4)", SAMPLE.t
    formula = parse(text)
    own = formula.columns(SAMPLE, {"t": t})
    for arm in (0, 1):
        under = formula.columns(SAMPLE, {"t": t}, at={"t": arm})
        np.testing.assert_allclose(under[t == arm], own[t == arm], atol=1e-12)
        assert not np.allclose(under[t != arm], own[t != arm])


@pytest.mark.parametrize(
    ("text", "message"),
    [("poly(g, 3)", "distinct values"), ("ns(g, 5)", "boundary"), ("bs(a, knots=9)", "outside")],
)
def test_a_basis_that_the_sample_cannot_give_is_a_failure(text, message):
    with pytest.raises(EstimationError, match=message):
        parse(text).columns(SAMPLE)


def test_a_simulation_parses_a_formula_once(monkeypatch):
    calls, read = [], simbench.causal.formula.read_formula
    monkeypatch.setattr(
        "simbench.causal.formula.read_formula", lambda text: calls.append(text) or read(text)
    )

    def estimates(model):
        options = {"estimators": "or", "n": 100, "reps": 5, "jobs": 1, "progress": False}
        return simbench.run(design="kang_schafer", or_model=model, **options).replicates.estimate

    ours = estimates(". - x2 + poly(x2, 2)")
    assert len(calls) == 1
    np.testing.assert_allclose(ours, estimates("x1 + x2 + x3 + x4 + I(x2**2)"), rtol=1e-8)
