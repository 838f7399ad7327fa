"""The built-in names that no plugin may take. Any later built-in gives way to a user's name."""

RESERVED = {
    "design": """
        actg175 birth_weight ghosh_study1 ghosh_study2 ghosh_study3 ghosh_study4 kang_schafer
        liu_kang_schafer liu_no_reduction liu_setting1 liu_setting2 liu_single_index mccaffrey
        nsw_cps nsw_experiment nsw_psid plasmode qin_example2_model1 qin_example2_model2
        qin_example2_model3 qin_example3_model1 qin_example3_model2 qin_example3_model3
        qin_zhang_lin_moderate qin_zhang_lin_strong qin_zhang_lin_weak qin_zhang_qua_moderate
        qin_zhang_qua_strong qin_zhang_qua_weak
    """,
    "estimator": """
        aipw aipw_cao aipw_hir aipw_sp ast brdr cao_proj el full haj_pava hir ht_par ht_pava
        ht_pava1 ipw ipw_ratio ipw_true lik lik2 lik2_one_stage liu_efficient liu_local
        liu_oracle logistic_coefficients naive new_pava1 new_pava2 np_aiwe or psm psm_10 psm_20
        psm_5 reg reg2 sdr_aipw sdr_iaipw sdr_imp sdr_imp2 sdr_ipw sdr_shrinkage tan tmle
    """,
    "shared piece": """
        efficient_index entropy_weights fold_order index_start inverse_probability_weights
        logistic_index observed_arms sdr_arms sdr_fitted sdr_outcome sdr_propensity
    """,
    "propensity learner": """
        index isotonic isotonic_profile logistic probit spline
    """,
    "outcome learner": """
        auto index linear logistic parallel
    """,
}


def is_reserved(kind: str, name: str) -> bool:
    return name in RESERVED[kind].split()
