title: CD4 counts at week 96 in the trial ACTG 175

data: [actg175]

run:
  design: actg175
  params: {arm: [zidovudine, others]}
  estimand: mean
  estimators:
    [ht_par, ht_pava1, haj_pava, cao_proj, np_aiwe, psm_5, psm_10, psm_20, new_pava1, new_pava2]
  options:
    isotonic: {ties: zeros_first}
    isotonic_profile: {ties: zeros_first, signed: false}
    psm_5: {closed: false}
    psm_10: {closed: false}
    psm_20: {closed: false}
  se: false
  reps: 3000

names:
  estimator: {ht_pava: ht_pava1}
  parameter:
    mean_y0: {parameter: mean, arm: zidovudine}
    mean_y1: {parameter: mean, arm: others}

differences:
  mean_y0_minus_y1: [mean_y0, mean_y1]

layout:
  rows: [estimator]
  columns: [parameter, metric]

labels:
  parameter: {mean_y0: Zidovudine only, mean_y1: Other therapies, mean_y0_minus_y1: Difference}
  metric: {estimate: mean, bootstrap_se: se}
  estimator:
    ht_par: HT-par
    ht_pava: HT-pava
    haj_pava: HAJ-pava
    cao_proj: Cao-proj
    np_aiwe: NP-AIWE
    psm_5: PSM-5
    psm_10: PSM-10
    psm_20: PSM-20
    new_pava1: New-pava1
    new_pava2: New-pava2

figure:
  where: {parameter: mean_y0_minus_y1}
  boxes: [ht_par, ht_pava, haj_pava, cao_proj, np_aiwe, psm_5, psm_10, psm_20, new_pava1, new_pava2]
  axis: Bootstrap draws of the difference

notes:
  - Each arm is a missing-data problem of its own, and is resampled by itself.
  - >-
    The paper says that both models use all its covariates. The printed estimates need wtkg, karnof,
    race, symptom and offtrt in the propensity, and age, karnof, oprior, preanti, offtrt, cd40,
    cd420 and cd820 in the outcome model. These sets were found by a search against the print.
  - >-
    As in the print, and unlike the defaults, ties in the index put unobserved rows first, PSM leaves
    out the rows on its cuts, and the profile index has a first coefficient of +1, which reverses it
    here. HT-pava is `ht_pava1`, on that index.
