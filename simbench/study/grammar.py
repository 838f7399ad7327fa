"""A value in Hydra's grammar, with names as they were typed and ranges in exact decimals."""

import math
from fractions import Fraction
from typing import Any

from antlr4 import CommonTokenStream, InputStream
from hydra.core.override_parser.overrides_parser import create_functions
from hydra.core.override_parser.overrides_visitor import HydraErrorListener, HydraOverrideVisitor
from hydra.core.override_parser.types import ChoiceSweep, Glob, Override, Sweep
from hydra.errors import HydraException
from hydra.grammar.gen.OverrideLexer import OverrideLexer
from hydra.grammar.gen.OverrideParser import OverrideParser

from simbench.core.yaml_text import IsName, Keys

MOST_VALUES = 200_000


def parse_values(text: str, is_name: IsName) -> list[Any] | Glob:
    """One value, or those of a sweep. Text that is not in the grammar raises `HydraException`."""
    lexer = OverrideLexer(InputStream(f"key={text}"))
    parser = OverrideParser(CommonTokenStream(lexer))
    for reader in (lexer, parser):
        reader.removeErrorListeners()
        reader.addErrorListener(HydraErrorListener())
    value = _AsTyped(is_name).visit(parser.override())._value
    if isinstance(value, Glob):
        return value
    return _plain(value) if isinstance(value, Sweep) else [_plain(value)]


def _plain(value: Any) -> Any:
    """Within a list or a dict, a sweep is the list of its values."""
    if isinstance(value, ChoiceSweep):
        return _plain(value.list)
    if isinstance(value, Sweep | Glob):
        raise HydraException("a sweep needs a list of values, or range()")
    if isinstance(value, dict):
        return {key: _plain(one) for key, one in value.items()}
    return list(map(_plain, value)) if isinstance(value, list) else Override._convert_value(value)


class _AsTyped(HydraOverrideVisitor):
    def __init__(self, is_name: IsName) -> None:
        super().__init__(create_functions())
        self.functions.functions["range"] = _range
        self.is_name = is_name
        self.keys: Keys = ()

    def visitDictKeyValuePair(self, ctx: Any) -> Any:
        outer, self.keys = self.keys, (*self.keys, ctx.dictKey().getText().strip())
        pair = super().visitDictKeyValuePair(ctx)
        self.keys = outer
        return pair

    def visitDictKey(self, ctx: Any) -> Any:
        key, text = super().visitDictKey(ctx), ctx.getText().strip()
        is_number = type(key) in (int, float) and str(key) == text
        return key if is_number or isinstance(key, str) else text

    def visitPrimitive(self, ctx: Any) -> Any:
        value = super().visitPrimitive(ctx)
        is_text = isinstance(value, int | float) and self.is_name(self.keys)
        return ctx.getText().strip() if is_text else value


def _range(start: float, stop: float | None = None, step: float = 1) -> ChoiceSweep:
    """Hydra's own adds binary fractions, and sorts or casts a range by moving its ends."""
    given = (0, start, step) if stop is None else (start, stop, step)
    if not step or not all(map(math.isfinite, given)):
        raise ValueError("it needs finite numbers, and a step that is not 0")
    first, last, gap = (Fraction(str(number)) for number in given)
    if (count := math.ceil((last - first) / gap)) > MOST_VALUES:
        raise ValueError(f"it gives more values than the limit of {MOST_VALUES:,}")
    kind = int if all(isinstance(number, int) for number in given) else float
    return ChoiceSweep(list=[kind(first + place * gap) for place in range(count)])
