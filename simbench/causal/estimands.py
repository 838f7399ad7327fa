"""The estimands of the causal model: means of potential outcomes, and their contrasts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from simbench.causal.sample import Sample, arm_of
from simbench.core.arrays import Array
from simbench.core.errors import UsageError
from simbench.core.estimands import ESTIMANDS, Estimand, View, register
from simbench.core.estimate import Estimate
from simbench.core.options import Requirement, Settings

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


@dataclass(frozen=True, eq=False, kw_only=True)
class ArmMean(Estimand):
    """The mean of one potential outcome over a population."""

    treated: bool
    by_default: bool = False


def difference(first: Any, second: Any) -> Any:
    """Of two numbers, or of two estimates from the same rows.

    Those are not independent, so only their influence terms can give a standard error.
    """
    if not isinstance(first, Estimate):
        return first - second
    if first.influence is None or second.influence is None:
        return Estimate(first.value - second.value)
    return Estimate(first.value - second.value, influence=first.influence - second.influence)


def _arm_means(ending: str, population: str, *views: View | None) -> tuple[ArmMean, ...]:
    return tuple(
        register(
            ArmMean(
                f"mean_y{arm}{ending}",
                f"The mean outcome{population} under {'treatment' if arm else 'control'}.",
                treated=bool(arm),
                through=view,
                suffix=f"_y{arm}",
            )
        )
        for arm, view in zip((1, 0), views or (None, None), strict=True)
    )


MEAN: Estimand = register(
    ArmMean(
        "mean",
        "The mean of an outcome that is missing for some units.",
        treated=True,
        by_default=True,
        view=OBSERVED,
    )
)
ATE: Estimand = register(
    Estimand(
        "ate",
        "The average treatment effect.",
        of=_arm_means("", "", TREATED, CONTROL),
        contrast=difference,
    )
)
ATT: Estimand = register(
    Estimand(
        "att",
        "The average treatment effect on the treated.",
        of=_arm_means("_treated", " of the treated"),
        contrast=difference,
    )
)
INDEX: Estimand = register(
    Estimand("index", "The coefficients of the propensity's index.", prefix="beta_")
)


def from_means(estimand: str, mean_of: Callable[[bool], T]) -> T:
    """An effect, or one mean behind it, from `mean_of(treated)`. It computes only what it needs."""
    return ESTIMANDS[estimand].combine(lambda mean: mean_of(mean.treated))


def truths(effect: Estimand, treated: float, control: float) -> dict[str, float]:
    """An effect and its two means by name, as a design returns them."""
    means = {True: treated, False: control}
    return {name: from_means(name, means.__getitem__) for name in effect.names}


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
