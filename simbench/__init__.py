"""Monte Carlo benchmarks of statistical estimators.

The names in ``__all__`` and in ``simbench.testing`` are public, and nothing else is.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simbench.core.decorators import design, estimator, learner, shared
from simbench.core.errors import EstimationError, UsageError
from simbench.core.estimate import Estimate
from simbench.core.sample import Draw, Sample
from simbench.core.variants import variant

if TYPE_CHECKING:
    from simbench.analysis.frames import summarize
    from simbench.learners.scikit import sklearn_learner
    from simbench.workflows.check import check
    from simbench.workflows.estimate import estimate
    from simbench.workflows.gate import gate
    from simbench.workflows.leaderboard import leaderboard
    from simbench.workflows.merge import merge
    from simbench.workflows.replay import replay
    from simbench.workflows.report import report
    from simbench.workflows.reproduce import reproduce
    from simbench.workflows.results import load
    from simbench.workflows.run import run

__version__ = "0.1.0"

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
    "merge",
    "replay",
    "report",
    "reproduce",
    "run",
    "shared",
    "sklearn_learner",
    "summarize",
    "variant",
]

# Workflows bring pandas with them, so they load on first use and `--help` stays quick.
_LAZY = {
    "check": "workflows.check",
    "gate": "workflows.gate",
    "estimate": "workflows.estimate",
    "leaderboard": "workflows.leaderboard",
    "report": "workflows.report",
    "reproduce": "workflows.reproduce",
    "merge": "workflows.merge",
    "replay": "workflows.replay",
    "load": "workflows.results",
    "run": "workflows.run",
    "sklearn_learner": "learners.scikit",
    "summarize": "analysis.frames",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'simbench' has no attribute {name!r}")
    return getattr(import_module(f"simbench.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return __all__
