import pickle

import formulaic
import numpy as np
import pandas as pd
import pytest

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
        *("race*C(g)", "a + a:race:C(g)", "a:b + a:race", "I(1.0 * (b > 0))"),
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
        ("I(race == 'black')", "indicator"),
        ("a - 1", "intercept"),
        ("a - b", r"I\(a - b\)"),
        ("a / b", r"I\(a / b\)"),
        ("a b", "Missing operator between `a` and `b`"),
        ("", "empty"),
        ("*".join(f"x{i}" for i in range(40)), "more than 5,000 terms"),
        ("I(" + "-" * 5000 + "a)", "cannot use"),
        ("aa", "Did you mean 'a'"),
        ("log(race)", "holds text"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_fix(text, message):
    with pytest.raises(UsageError, match=message):
        parse(text).columns(SAMPLE)


@pytest.mark.parametrize("text", ["log(b)", "I(log(b) > 0)", "C(log(g))", "I(a * 9**9**9**9)"])
def test_a_value_that_is_not_finite_is_named_with_its_row(text):
    with pytest.raises(EstimationError, match=r"the term .* in row \d+"):
        parse(text).columns(SAMPLE)
