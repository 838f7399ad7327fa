"""Numbers as people write them: 1,234.5 or 1.234,5 or (12) or $3."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simbench.core.arrays import Array
from simbench.data.table import FULL_WIDTH

CURRENCIES = "$€£¥₹"
_OTHER_GROUP_MARKS = " \u00a0\u202f\u2009'\u2019"
_INFINITY = r"(?i:inf(inity)?)"


@dataclass(frozen=True)
class Numerals:
    """A column's texts as numbers, under each decimal mark. NaN where that mark cannot read one."""

    point: Array
    comma: Array

    def under(self, mark: str) -> Array:
        return self.point if mark == "." else self.comma

    @property
    def readable(self) -> Array:
        return ~(np.isnan(self.point) & np.isnan(self.comma))

    def only(self, mark: str) -> Array:
        """The cells that prove the decimal mark to be this one, as 0.5 does and 1.234 does not."""
        return ~np.isnan(self.under(mark)) & np.isnan(self.under("," if mark == "." else "."))

    @property
    def ambiguous(self) -> Array:
        return self.readable & (np.abs(self.point) != np.abs(self.comma))


def read_numerals(text: pa.Array, *, among_numbers: bool = False) -> Numerals:
    """`text` is trimmed, and null where a value is missing or is stored as a number."""
    try:
        plain = _floats(text)
    except pa.ArrowInvalid:
        text = _with_plain_signs(text, among_numbers)
        return Numerals(_read_with_mark(text, "."), _read_with_mark(text, ","))
    if not pc.any(pc.match_substring(text, ".")).as_py():
        return Numerals(plain, plain)
    if _proves_point(text[:1000]):  # the usual case, in which the rest need not be looked at
        return Numerals(plain, np.broadcast_to(np.nan, plain.shape))
    return Numerals(plain, _read_with_mark(text, ","))


def _proves_point(text: pa.Array) -> bool:
    return bool(Numerals(_floats(text), _read_with_mark(text, ",")).only(".").any())


def _floats(text: pa.Array) -> Array:
    return pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)


def _with_plain_signs(text: pa.Array, among_numbers: bool) -> pa.Array:
    if pc.any(pc.match_substring_regex(text, "[\uff10-\uff19]")).as_py():
        text = pa.array([it and it.translate(FULL_WIDTH) for it in text.to_pylist()], text.type)
    text = pc.replace_substring_regex(text, "^[\u2212\u2013]", "-")
    used = [sign for sign in CURRENCIES if pc.any(pc.match_substring(text, sign)).as_py()]
    if len(used) == 1:  # amounts in two currencies are not one variable
        sign = rf"[\s\x{{a0}}]*[{used[0]}][\s\x{{a0}}]*"
        text = pc.replace_substring_regex(text, rf"^([-+(]?){sign}|{sign}$", r"\1")
    # Accountants' negatives. A column that is all brackets holds labels, such as (1) and (2).
    if among_numbers or not pc.all(pc.starts_with(text, "(")).as_py():
        text = pc.replace_substring_regex(text, r"^\((\d[^()]*)\)$|^(\d.*\d|\d)-$", r"-\1\2")
    return text


def _read_with_mark(text: pa.Array, mark: str) -> Array:
    groups = _OTHER_GROUP_MARKS + ("," if mark == "." else ".")
    whole = rf"\d+|[1-9]\d{{0,2}}([{groups}]\d{{3}})+"
    if mark == ".":
        whole += r"|[1-9]\d?(,\d\d)+,\d{3}"  # lakhs and crores
    number = rf"^[-+]?((({whole})([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?|{_INFINITY})$"
    valid = pc.if_else(pc.match_substring_regex(text, number), text, None)
    return _floats(
        pc.replace_substring(pc.replace_substring_regex(valid, f"[{groups}]", ""), mark, ".")
    )
