import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

from simbench import UsageError
from simbench.causal.sample import original_rows
from simbench.core.registration.registry import DESIGNS
from simbench.designs.applications import principal_components
from tests.data.test_datasets import needs_data


def drawn(name, settings, seed=1, **fixed):
    design = DESIGNS.find(name)
    setup = design.setup(**fixed)
    return [
        design.function(np.random.default_rng(seed), setup.default_n, setup, **one).sample
        for one in settings
    ]


def test_principal_components_are_those_of_scikit_learn_down_to_the_cut():
    rng = np.random.default_rng(2)
    x = rng.standard_normal((300, 3))
    columns = np.column_stack([x, x[:, 0] + 0.01 * rng.standard_normal(300)]) * [1, 10, 100, 1000]
    expected = PCA(3).fit_transform(scale(columns))
    assert np.abs(principal_components(columns, 0.3)) == pytest.approx(np.abs(expected), abs=1e-8)


@needs_data
def test_the_two_lalonde_analyses_share_a_draw_of_the_survey():
    treated, controls = drawn("nsw_psid", [{"analysis": "treated"}, {"analysis": "controls"}])
    assert np.array_equal(treated.y[treated.t == 0], controls.y[controls.t == 0])
    assert len(treated) + controls.t.sum() == 3212
    assert not {*original_rows(treated)[treated.t == 1]} & {*original_rows(controls)}


@needs_data
def test_the_trials_arms_keep_their_sizes_and_their_own_rows():
    arms = drawn("actg175", [{"arm": "zidovudine"}, {"arm": "others"}])
    assert [len(arm) for arm in arms] == [532, 1607]
    first, second = (set(original_rows(arm)) for arm in arms)
    assert not first & second
    assert len(first) / 532 == pytest.approx(1 - 1 / np.e, abs=0.06)


def test_real_data_refuse_another_n():
    design = DESIGNS.find("birth_weight")
    with pytest.raises(UsageError, match="4642 rows, not 1000"):
        design.function(np.random.default_rng(1), 1000, design.setup(age_scale=1.0))
