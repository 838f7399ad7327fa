"""Monte Carlo benchmarks of statistical estimators.

The names in ``__all__`` and in ``simbench.testing`` are public, and nothing else is.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simbench.causal import needs as _needs  # noqa: F401 (registers the causal model)
from simbench.causal.sample import Sample
from simbench.core.draw import Draw
from simbench.core.errors import EstimationError, UsageError
from simbench.core.estimate import Estimate
from simbench.core.registration.decorators import design, estimator, learner, shared
from simbench.core.registration.variants import variant
from simbench.core.version import __version__ as __version__

if TYPE_CHECKING:
    from simbench.analysis.frames import summarize
    from simbench.analysis.measures import measure
    from simbench.commands.check.command import check
    from simbench.commands.estimate.command import estimate
    from simbench.commands.gate.command import gate
    from simbench.commands.leaderboard import leaderboard
    from simbench.commands.merge import merge
    from simbench.commands.replay import replay
    from simbench.commands.report import report
    from simbench.commands.reproduce.command import reproduce
    from simbench.commands.results import load
    from simbench.commands.run.command import run
    from simbench.estimators.r.adapter import r_estimator
    from simbench.learners.scikit import sklearn_learner
    from simbench.numerics.sandwich.tracked import total

__all__ = [
    "Draw",
    "Estimate",
    "EstimationError",
    "Sample",
    "UsageError",
    "check",
    "design",
    "estimate",
    "estimator",
    "gate",
    "leaderboard",
    "learner",
    "load",
    "measure",
    "merge",
    "r_estimator",
    "replay",
    "report",
    "reproduce",
    "run",
    "shared",
    "sklearn_learner",
    "summarize",
    "total",
    "variant",
]

# Commands bring pandas with them, so they load on first use and `--help` stays quick.
_LAZY = {
    "check": "commands.check.command",
    "gate": "commands.gate.command",
    "estimate": "commands.estimate.command",
    "leaderboard": "commands.leaderboard",
    "report": "commands.report",
    "reproduce": "commands.reproduce.command",
    "merge": "commands.merge",
    "replay": "commands.replay",
    "load": "commands.results",
    "run": "commands.run.command",
    "sklearn_learner": "learners.scikit",
    "measure": "analysis.measures",
    "r_estimator": "estimators.r.adapter",
    "total": "numerics.sandwich.tracked",
    "summarize": "analysis.frames",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'simbench' has no attribute {name!r}")
    return getattr(import_module(f"simbench.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return __all__
