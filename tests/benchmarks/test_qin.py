TEN = ["ht_par", "ht_pava", "haj_pava", "cao_proj", "np_aiwe"]
TEN += ["psm_5", "psm_10", "psm_20", "new_pava1", "new_pava2"]


def test_the_ten_estimators_of_qin_et_al(units):
    cell = {"design": "kang_schafer", "n": 1000, "ps_model": "z", "or_model": "z"}
    assert units(**cell, estimand="mean", estimators=TEN, se=False, reps=300) <= 1.2
