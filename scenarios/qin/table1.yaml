title: Example 1, the design of Kang and Schafer

run:
  design: kang_schafer
  n: [200, 1000]
  estimand: mean
  estimators:
    [ht_par, ht_pava1, haj_pava, cao_proj, np_aiwe, psm_5, psm_10, psm_20, new_pava1, new_pava2]
  ps_model: [x, z]
  or_model: [x, z]
  options:
    isotonic_profile: {signed: false}
    psm_5: {closed: false}
    psm_10: {closed: false}
    psm_20: {closed: false}
  se: false
  reps: 5000

names:
  design: {qin_example1_kang_schafer: kang_schafer}
  ps_model: {incorrect: x, correct: z}
  or_model: {incorrect: x, correct: z}
  estimator: {ht_pava: ht_pava1}

layout:
  blocks: [n]
  rows: [estimator]
  columns: [ps_model, or_model, metric]

labels:
  ps_model: {incorrect: P-I, correct: P-C}
  or_model: {incorrect: W-I, correct: W-C}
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
  panels:
    n: [200, 1000]
    ps_model: [incorrect, correct]
    or_model: [incorrect, correct]
  boxes: [ht_par, ht_pava, haj_pava, cao_proj, np_aiwe, psm_5, psm_10, psm_20, new_pava1, new_pava2]
  subtract: truth
  limits: [-30, 30]

notes:
  - P is the propensity model and W the outcome model; C is correct and I incorrect.
  - >-
    As in the print, and unlike the defaults, PSM leaves out the rows on its cuts, and the profile
    index has a first coefficient of +1, which reverses it here. HT-pava is `ht_pava1`, on that index.
