"""Assertions for your own test suite. They need no particular test runner."""

from pathlib import Path
from typing import Any

import simbench

__all__ = ["assert_check", "assert_gate"]


def assert_check(estimators: Any, **options: Any) -> None:
    """Fail, with the report, unless `simbench.check` passes. It takes the same options."""
    __tracebackhide__ = True
    _require(simbench.check(estimators, progress=options.pop("progress", False), **options))


def assert_gate(baseline: str | Path, **options: Any) -> None:
    """Fail, naming what changed, unless `simbench.gate` passes. It takes the same options."""
    __tracebackhide__ = True
    if options.get("update"):
        raise simbench.UsageError(
            "a test that records its own baseline cannot fail. "
            "Record it with `simbench gate update=true`, or with simbench.gate."
        )
    _require(simbench.gate(baseline, progress=options.pop("progress", False), **options))


def _require(findings: Any) -> None:
    __tracebackhide__ = True  # pytest then points at the caller
    if not findings.passed:
        raise AssertionError(f"\n{findings}")
