import pytest

from simbench.analysis.measures import MEASURES
from simbench.core.registration.registry import DESIGNS, ESTIMATORS, LEARNERS, SHARED


@pytest.fixture
def own_names(monkeypatch):
    """What the test registers is forgotten when it ends."""
    for registry in (DESIGNS, ESTIMATORS, SHARED, *LEARNERS.values()):
        monkeypatch.setattr(registry, "_components", dict(registry))
    known = dict(MEASURES)
    yield
    MEASURES.clear()
    MEASURES.update(known)
