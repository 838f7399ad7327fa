"""What `estimate` says of its models before the tables."""

import pytest

from tests.commands.test_estimate import FRAME, estimate


def said(*data, **options):
    return " ".join(repr(estimate(*data, **options)).split())


def test_the_checks_own_up_to_an_in_sample_propensity_beside_a_cross_fitted_estimator():
    folded = {name: {"cross_fit": 2} for name in ("aipw", "or")}
    assert "Cross-fitted: aipw. The" in said(estimators=["or", "ipw", "aipw"], options=folded)
    assert "Cross-fitted" not in said(estimators=["aipw"])


@pytest.mark.parametrize("binary", [False, True])
def test_a_ratio_of_means_does_not_pass_for_one_of_risks(binary):
    frame = FRAME.assign(y=FRAME.y > 4) if binary else FRAME
    assert ("not 0/1" in said(frame, estimators=["naive"], estimand="ate_log_rr")) != binary


def test_an_estimator_that_lacks_one_of_the_estimands_is_not_left_out_in_silence():
    text = said(estimators=["aipw", "tmle"], estimand=["ate", "ato"])
    assert "tmle does not estimate ato." in text and "aipw does not" not in text
