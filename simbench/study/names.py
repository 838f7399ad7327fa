"""Which values of a study are names. They are text as typed, even `true`, `no` or `2024.10`."""

from collections.abc import Iterable

from simbench.study.study import OPTIONS

WEIGHTING = ("cluster", "weights")  # as a design's parameters, these may well be numbers
# How a command line gives a key's value, unless by Hydra's grammar.
TYPED_AS = {
    **{name: option.typed_as for name, option in OPTIONS.items()},
    **dict.fromkeys(("config", "data", "baseline", "folder", "save", "reason"), "text"),
    **dict.fromkeys(("outcome", "treatment", "treated", "event", *WEIGHTING), "text"),
    **dict.fromkeys(("sheet", "separator", "decimal", "encoding", "date_format"), "text"),
    **dict.fromkeys(("covariates", "categorical", "na"), "texts"),
}
CHOICES = ("design", "estimator", "estimators", "estimand", "ps_learner", "or_learner")
GROUPS = ("defaults", "study", "experiment")
LAYOUTS = ("tables", "figures")


def typed_as(key: str, of_file: bool) -> str:
    """The last part of a dotted key decides, unless it is a user's own name.

    `of_file`: the design reads a data file, so a parameter such as `outcome` names a column.
    """
    head, last = key.partition(".")[0], key.rpartition(".")[2]
    kind = TYPED_AS.get(last, "")
    if head == "options" or (head in ("variants", *LAYOUTS) and kind != "formula"):
        return ""
    if head in ("design", "params") and last != "data":
        return kind if of_file and last not in WEIGHTING else ""
    return kind


def is_name(keys: Iterable[str], of_file: bool = False) -> bool:
    """Of the value that these keys, which may be dotted, lead to."""
    key = ".".join(keys).removeprefix("cells.")
    head, last = key.partition(".")[0], key.rpartition(".")[2]
    if head in ("variants", *LAYOUTS) and last in (*CHOICES, "base", "title", "caption"):
        return True
    return key in (*CHOICES, "design.name") or head in GROUPS or bool(typed_as(key, of_file))
