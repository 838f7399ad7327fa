"""The sample whose needs are being computed, for `total`, which is not handed it."""

from contextvars import ContextVar
from typing import Any

# The sample, and the number of axes before its rows: 1 in a block of samples, and otherwise 0.
CURRENT_SAMPLE: ContextVar[tuple[Any, int]] = ContextVar("sample", default=(None, 0))
