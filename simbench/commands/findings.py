"""What `check` and `gate` return."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Findings:
    """It is true if everything passed, and prints as the command does.

    `table` has one row for each check.
    """

    passed: bool
    table: pd.DataFrame
    _text: str

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self._text
