"""The papers' real-data analyses. A replicate is a bootstrap draw, or else the data themselves.

Real data have no truth, so these designs declare no estimands: a run names the one it wants.
"""

from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.draw import Draw
from simbench.core.errors import UsageError
from simbench.core.registration.decorators import design
from simbench.data.datasets import load
from simbench.designs.resampling import resample

if TYPE_CHECKING:
    from pandas import DataFrame

Analysis = Literal["treated", "controls"]
TREATED, CONTROLS, SURVEY = range(3)

NSW_LINEAR = ("age", "educ", "black", "hisp", "married", "nodegree", "re74", "re75", "u74", "u75")
NSW_SQUARED = ("age", "educ", "re74", "re75")
NSW_MODELS = {"linear": NSW_LINEAR, "quadratic": (*NSW_LINEAR, *(f"{x}_2" for x in NSW_SQUARED))}
SMALLEST_COMPONENT = 0.3  # of the first one's standard deviation; both sets then keep seven
PSID_MODELS = {name: [f"{name}{k}" for k in range(1, 8)] for name in NSW_MODELS}

ACTG_PROPENSITY = ("wtkg", "karnof", "race", "symptom", "offtrt")
ACTG_OUTCOME = ("age", "karnof", "oprior", "preanti", "offtrt", "cd40", "cd420", "cd820")

BIRTH_COVARIATES = (
    *("mage", "mmarried_", "alcohol", "deadkids", "medu"),
    *("fedu", "nprenatal", "monthslb", "mrace", "fbaby_"),
)


class Data(NamedTuple):
    sample: Sample
    group: Array | None = None

    @property
    def default_n(self) -> int:
        return len(self.sample)

    def check(self, n: int) -> None:
        if n != self.default_n:
            raise UsageError(f"these data have {self.default_n} rows, not {n}. Leave out n.")

    def draw(self, rng: Generator, n: int, bootstrap: bool) -> Draw:
        self.check(n)
        return resample(rng, n, self.sample) if bootstrap else Draw(self.sample)


def principal_components(columns: Array, smallest: float) -> Array:
    """Scores of the standardised columns, down to `smallest` times the first one's spread."""
    standardised = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    left, spreads, _ = np.linalg.svd(standardised, full_matrices=False)
    return (left * spreads)[:, spreads > smallest * spreads[0]]


def _nsw_frame(*surveys: str) -> "DataFrame":
    import pandas as pd

    experiment = load("nsw_lalonde")
    parts = [experiment.assign(group=np.where(experiment["treat"], TREATED, CONTROLS))]
    frame = pd.concat(parts + [load(name).assign(group=SURVEY) for name in surveys]).astype(float)
    squares = {f"{name}_2": frame[name] ** 2 for name in NSW_SQUARED}
    return frame.assign(u74=frame["re74"] == 0, u75=frame["re75"] == 0, **squares).astype(float)


def _composite(frame: "DataFrame", covariates: "DataFrame") -> Data:
    group = frame["group"].to_numpy()
    return Data(Sample(covariates, group != SURVEY, frame["re78"]), group)


def _with_cps() -> Data:
    frame = _nsw_frame("cps1")
    return _composite(frame, frame[list(NSW_MODELS["quadratic"])])


def _with_psid() -> Data:
    import pandas as pd

    frame, scores = _nsw_frame("psid1"), dict[str, Array]()
    for name, columns in NSW_MODELS.items():
        kept = principal_components(frame[list(columns)].to_numpy(), SMALLEST_COMPONENT)
        scores |= dict(zip(PSID_MODELS[name], kept.T, strict=True))
    return _composite(frame, pd.DataFrame(scores))


def _experiment() -> Data:
    frame = _nsw_frame()
    return Data(Sample(frame[list(NSW_LINEAR)], frame["treat"], frame["re78"]))


def _trial() -> Data:
    frame = load("actg175")
    columns = list(dict.fromkeys(ACTG_PROPENSITY + ACTG_OUTCOME))
    sample = Sample(frame[columns], frame["cd496"].notna(), frame["cd496"])
    return Data(sample, frame["treat"].to_numpy())


def _births(*, age_scale: float) -> Data:
    frame = load("birth_weight")
    covariates = frame[list(BIRTH_COVARIATES)].assign(mage=frame["mage"] * age_scale)
    return Data(Sample(covariates, frame["mbsmoke_"], frame["bweight"]))


def _against_survey(rng: Generator, n: int, data: Data, analysis: str, bootstrap: bool) -> Draw:
    data.check(n)
    assert data.group is not None
    rows = rng.integers(n, size=n) if bootstrap else np.arange(n)
    left_out = CONTROLS if analysis == "treated" else TREATED
    return Draw(data.sample.take(rows[data.group[rows] != left_out]))


lalonde = partial(design, paper="shu_tan")


@lalonde(setup=_with_cps, ps_models=NSW_MODELS, or_models=NSW_MODELS)
def nsw_cps(
    rng: Generator, n: int, setup: Data, *, analysis: Analysis = "treated", bootstrap: bool = True
) -> Draw:
    """Real data: one arm of the NSW job-training experiment against the CPS survey.

    The outcome is earnings in 1978. With `analysis=treated` the ATT is the programme's effect.
    With `controls`, the experiment's controls take the place of the treated, so any effect is an
    evaluation bias. A draw resamples all n rows of both arms and the survey, and then leaves out
    the other arm: the two analyses see the same draw.
    """
    return _against_survey(rng, n, setup, analysis, bootstrap)


@lalonde(setup=_with_psid, ps_models=PSID_MODELS, or_models=PSID_MODELS)
def nsw_psid(
    rng: Generator, n: int, setup: Data, *, analysis: Analysis = "treated", bootstrap: bool = True
) -> Draw:
    """Real data: as `nsw_cps`, against the PSID survey and on principal components.

    Each set of columns is standardised and replaced by the components whose standard deviation
    exceeds 0.3 of the first one's. That is done once, on all rows, and not in each draw.
    """
    return _against_survey(rng, n, setup, analysis, bootstrap)


@lalonde(setup=_experiment)
def nsw_experiment(rng: Generator, n: int, setup: Data, *, bootstrap: bool = True) -> Draw:
    """Real data: the two randomised arms of the NSW job-training experiment (LaLonde 1986)."""
    return setup.draw(rng, n, bootstrap)


@design(
    paper="qin",
    setup=_trial,
    ps_models={"selected": ACTG_PROPENSITY},
    or_models={"selected": ACTG_OUTCOME},
)
def actg175(
    rng: Generator,
    n: int,
    setup: Data,
    *,
    arm: Literal["zidovudine", "others"] = "zidovudine",
    bootstrap: bool = True,
) -> Draw:
    """Real data: CD4 counts at week 96 in one arm of the trial ACTG 175, over a third missing.

    n counts both arms. Each is resampled by itself, independently of the other. The working
    models `selected` are the columns that give the estimates of Qin et al. (2019).
    """
    setup.check(n)
    arms = [np.flatnonzero(setup.group == treat) for treat in (0, 1)]
    if bootstrap:  # both, or the two arms would use the same random numbers
        arms = [rng.choice(rows, len(rows)) for rows in arms]
    return Draw(setup.sample.take(arms[arm == "others"]))


@design(paper="liu", setup=_births)
def birth_weight(
    rng: Generator, n: int, setup: Data, *, age_scale: float = 1.0, bootstrap: bool = True
) -> Draw:
    """Real data: birth weight in grams against the mother's smoking (Cattaneo 2010).

    The ten covariates are those of Liu et al. (2018) and Ghosh et al. (2021). The first, the
    mother's age, is multiplied by `age_scale`.
    """
    return setup.draw(rng, n, bootstrap)
