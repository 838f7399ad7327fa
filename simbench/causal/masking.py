"""A formula's text, as R and patsy users type it, in the syntax of Python's parser."""

import re
from collections.abc import Sequence

from simbench.core.errors import UsageError

LONGEST_FORMULA = 100_000  # characters
DEEPEST = 100  # operations, one within another

SIGNS = {
    "^": "**",
    "%%": "%",
    "%/%": "//",
    "%in%": " in ",
    "&": " and ",
    "&&": " and ",
    "|": " or ",
    "||": " or ",
    "!": " not ",
}
BOOLEANS = {"TRUE": "True", "True": "True", "FALSE": "False", "False": "False"}

_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L?"
    r"|`(?P<quoted>[^`]+)`"
    r"""|Q\(\s*(?P<mark>["'])(?P<in_q>(?:(?!(?P=mark)).)+)(?P=mark)\s*\)"""
    r"""|(?P<text>"[^"]*"|'[^']*')"""
    r"|(?:(?:splines|stats|base)::)?(?P<word>[^\W\d][\w.]*)(?:(?P<call>\s*\()|(?P<key>\s*=(?!=)))?"
    r"|(?P<sign>\^|%%|%/%|%in%|&&?|\|\|?|!(?!=))"
    r"|(?P<dot>(?<![)\]])\.(?!\w))"
)
_STAND_IN = re.compile(r"\b([vs])_(\d+)\b")
# In a text whose operands are all x: arithmetic that Python would do first, and R last.
_BEFORE_R_OPERATOR = re.compile(r"x[*/]-?x(\^-?x)*%(%|/%|in%)|x[-+]-?x(\^-?x)*%in%")
_PACKAGE = re.compile(r"^(np|numpy)\.")


class Masked:
    """A text whose variables and strings have stand-in names, so that `re.74` and `class` parse."""

    def __init__(self, text: str) -> None:
        if len(text) > LONGEST_FORMULA:
            raise UsageError(f"it is longer than {LONGEST_FORMULA:,} characters")
        if "%" in text:
            _check_r_operators(text)
        self._numbers: dict[str, int] = {}
        self.text = _TOKEN.sub(self._mask, " ".join(text.splitlines()).strip())
        self._names = list(self._numbers)

    def restore(self, text: str) -> str:
        return _STAND_IN.sub(lambda match: self._names[int(match[2])], text)

    def string(self, stand_in: str) -> str | None:
        """What stood in quotes, if this stands in for a string."""
        return self.restore(stand_in)[1:-1] if stand_in.startswith("s_") else None

    def _mask(self, match: re.Match[str]) -> str:
        if match["number"]:
            return f"{match['number']} "
        if match["sign"]:
            return SIGNS[match["sign"]]
        if match["dot"]:
            raise UsageError("`.` stands for the covariates only in a formula, and not in a list")
        if match["call"] or match["key"]:
            word = _PACKAGE.sub("", match["word"]).replace(".", "_")
            if _STAND_IN.fullmatch(word):
                raise UsageError(f"{word}() is not allowed")
            return word + ("(" if match["call"] else "=")
        if match["word"] in BOOLEANS:
            return f" {BOOLEANS[match['word']]} "
        name = match["quoted"] or match["in_q"] or match["word"] or match["text"]
        number = self._numbers.setdefault(name, len(self._numbers))
        return f" {'s' if match['text'] else 'v'}_{number} "


def _check_r_operators(text: str) -> None:
    """R's %%, %/% and %in% bind more tightly than the Python operators that stand in for them."""
    bare = _TOKEN.sub(lambda it: it["sign"] or ("(" if it["call"] else "x"), text)
    bare = "".join(bare.split()).replace("**", "^")
    for _ in range(DEEPEST):  # from the innermost brackets outwards
        if _BEFORE_R_OPERATOR.search(bare):
            raise UsageError(
                "beside other arithmetic, put %%, %/% or %in% in brackets, as in I(a * (b %% 2))"
            )
        bare = re.sub(r"\([^()]*\)", "x", bare)


def has_dot(formula: str) -> bool:
    return "." in formula and any(match["dot"] for match in _TOKEN.finditer(formula))


def with_covariates(formula: str, names: Sequence[str]) -> str:
    """With the sum of these names in place of `.`."""
    total = " + ".join(f"`{name}`" for name in names) or "1"
    if formula.rpartition("~")[2].strip() != ".":
        total = f"({total})"
    return _TOKEN.sub(lambda match: total if match["dot"] else match[0], formula)
