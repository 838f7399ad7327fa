"""The estimands of the causal model: means of potential outcomes, and their contrasts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from simbench.causal.contrasts import RATIOS, difference
from simbench.causal.sample import Sample, arm_of
from simbench.core.arrays import Array
from simbench.core.errors import UsageError
from simbench.core.estimands import ESTIMANDS, Estimand, Scale, View, estimand_named, register
from simbench.core.registration.options import Requirement, Settings

T = TypeVar("T")


def _observed(sample: Any) -> Any:
    return arm_of(sample, treated=True) if isinstance(sample, Sample) else sample


def _one_arm(treated: bool, sample: Any) -> Sample:
    if not isinstance(sample, Sample):
        raise UsageError(
            f"an estimator of a mean gives an effect arm by arm, but a {type(sample).__name__} has "
            "no arms. Return Draw(Sample(x, t, y), ...) from the design, or give estimand=mean."
        )
    return arm_of(sample, treated=treated)


# An estimator of `mean` sees the outcomes where t is 1. So it can serve each arm of an experiment.
OBSERVED = View("observed", "mean", _observed)
TREATED = View("treated", "mean", partial(_one_arm, True))
CONTROL = View("control", "mean", partial(_one_arm, False), stream="\0control")


@dataclass(frozen=True, eq=False)
class Target:
    """The population that an effect is averaged over (Li, Morgan and Zaslavsky 2018).

    Its density is that of the covariates times `tilt(p)`, where p is the propensity.
    """

    effect: str  # the name of its difference of means
    tilt: Callable[[Any], Any]  # of an array, tracked or plain
    arm: bool | None = None  # if it is the treated (True) or the controls (False)
    ending: str = ""  # of the names of its arm means
    phrase: str = ""  # ends their descriptions

    @property
    def is_tilted(self) -> bool:
        """Whether only the propensity can tell who is in it, so that a wrong model moves it."""
        return self.arm is None and self is not EVERYONE


EVERYONE = Target("ate", lambda p: 0 * p + 1)
THE_TREATED = Target("att", lambda p: p, True, "_treated", " of the treated")
THE_CONTROLS = Target("atc", lambda p: 1 - p, False, "_controls", " of the controls")
OVERLAP = Target("ato", lambda p: p * (1 - p), None, "_overlap", " of the overlap population")
MATCHED = Target(
    "atm", lambda p: np.minimum(p, 1 - p), None, "_matched", " of the matched population"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class ArmMean(Estimand):
    """The mean of one potential outcome over a population."""

    treated: bool
    target: Target = EVERYONE
    by_default: bool = False


def _effect(target: Target, description: str, *views: View, reserved: bool = False) -> Estimand:
    """Register a population's arm means, their difference, and their two ratios."""
    means = tuple(
        register(
            ArmMean(
                f"mean_y{arm}{target.ending}",
                f"The mean outcome{target.phrase} under {'treatment' if arm else 'control'}.",
                treated=bool(arm),
                target=target,
                through=view,
                suffix=f"_y{arm}",
                reserved=reserved,
            )
        )
        for arm, view in zip((1, 0), views or (None, None), strict=True)
    )
    effect = Estimand(
        target.effect,
        description,
        of=means,
        contrast=difference,
        by_default=reserved,
        reserved=reserved,
    )
    register(effect)
    for ending, ratio in RATIOS.items():
        register(
            replace(
                effect,
                name=effect.name + ending,
                description=f"The log of the marginal {ratio.name}{target.phrase}.",
                contrast=ratio,
                scale=Scale(ratio.name, np.exp),
                by_default=False,
                reserved=False,
            )
        )
    return effect


MEAN: Estimand = register(
    ArmMean(
        "mean",
        "The mean of an outcome that is missing for some units.",
        treated=True,
        by_default=True,
        view=OBSERVED,
    )
)
ATE = _effect(EVERYONE, "The average treatment effect.", TREATED, CONTROL, reserved=True)
ATT = _effect(THE_TREATED, "The average treatment effect on the treated.", reserved=True)
ATC = _effect(THE_CONTROLS, "The average treatment effect on the controls.")
ATO = _effect(OVERLAP, "The average treatment effect in the overlap population.")
ATM = _effect(MATCHED, "The average treatment effect in the population that pairs would match.")
EFFECTS = (ATE, ATT, ATC, ATO, ATM)
INDEX: Estimand = register(
    Estimand("index", "The coefficients of the propensity's index.", prefix="beta_")
)


def from_means(estimand: str, mean_of: Callable[[bool], T]) -> T:
    """An effect, or one mean behind it, from `mean_of(treated)`. It computes only what it needs."""
    return ESTIMANDS[estimand].combine(lambda mean: mean_of(mean.treated))


def target_of(estimand: str) -> Target:
    """The population of an effect, a ratio or an arm mean. Of any other estimand, everyone."""
    mean = estimand_named(estimand).parts[0]
    return mean.target if isinstance(mean, ArmMean) else EVERYONE


def on_every_scale(*effects: Estimand) -> tuple[str, ...]:
    """The names of these effects, their arm means and their ratios, for an estimator to declare.

    One that declares only the arm means gives the ratios too, but is called once for each arm.
    """
    ratios = (effect.name + ending for effect in effects for ending in RATIOS)
    return (*(name for effect in effects for name in effect.names), *ratios)


def truths(effect: Estimand, treated: float, control: float) -> dict[str, float]:
    """An effect and its two means by name, as a design returns them."""
    means = {True: treated, False: control}
    return {name: from_means(name, means.__getitem__) for name in effect.names}


def constant_effect(effect: float) -> dict[str, float]:
    """The truth of every population's effect, if all rows have the same one."""
    return {one.name: effect for one in EFFECTS}


def index_parameters(free: Array) -> dict[str, float]:
    """The p - d by d free coefficients of an index, by name.

    With one index, beta_3 belongs to the third covariate. With two, beta_23 does, in the second.
    """
    d = free.shape[1]
    return {
        f"{INDEX.prefix}{column + 1 if d > 1 else ''}{d + row + 1}": float(value)
        for column, values in enumerate(free.T)
        for row, value in enumerate(values)
    }


def true_for_ate(option: str, because: str) -> Requirement:
    """The option's other value is a paper's form for one mean, and spoils a contrast of two."""

    def requirement(settings: Settings) -> None:
        estimand = ESTIMANDS.get(settings["estimand"])
        if estimand and estimand.of == ATE.of and not settings[option]:
            raise UsageError(
                f"{option}=false cannot estimate an {estimand.name}: {because}. "
                f"Set {option}=true, or estimand=mean."
            )

    return requirement
