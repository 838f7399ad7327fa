"""What counts as a change of code or of a value, and what does not."""

import ast
import threading

import numpy as np
import pandas as pd
import pytest

from simbench.core.identity import sources
from simbench.core.identity.hashing import Hasher, fingerprint
from simbench.engine.planning.code import SHARED_CODE


def hashed(code):
    namespace = {"__name__": "__main__"}
    exec(f"import abc, collections, dataclasses, enum, functools, numpy as np\n{code}", namespace)
    hasher = Hasher()
    text = hasher.text(namespace["f"])
    assert not hasher.unknown
    return text


@pytest.mark.parametrize(
    ("code", "first", "second"),
    [
        ("def f(): return np.full(3, @)", "0", "0.0"),
        ("def f(): return @", "0.0", "-0.0"),
        ("def f(k=@): return k", "1", "True"),
        ("k = @\ndef f(): return k", "(1, 2)", "[1, 2]"),
        ("k = @\ndef f(): return k", "np.float32(1)", "np.float64(1)"),
        ("k = @\ndef f(): return k", "dict(a=1, b=2)", "dict(b=2, a=1)"),
        ("k = collections.defaultdict(lambda: @)\ndef f(): return k[0]", "1", "2"),
        ("k = @\ndef f(): return globals()['k']", "1", "2"),
        ("def f(): return f.k\nf.k = @", "1", "2"),
        ("@np.errstate(all='ignore')\ndef f(): return @", "1", "2"),
        ("class A(enum.Enum): k = @\ndef f(): return A.k.value", "1", "2"),
        ("class A(abc.ABC): k = @\ndef f(): return A.k", "1", "2"),
        ("class A: __slots__ = 'k',\na = A(); a.k = @\ndef f(): return a.k", "1", "2"),
        ("A = dataclasses.make_dataclass('A', [('k', int, @)])\ndef f(): return A().k", "1", "2"),
        ("class A(list):\n def g(self): return @\na = A()\ndef f(): return a.g()", "1", "2"),
        ("def g(k): return k\nf = functools.wraps(g)(functools.partial(g, @))", "1", "2"),
        ("def f(a, b): return @", "a - b", "b - a"),
    ],
)
def test_what_can_change_a_result_changes_the_hash(code, first, second):
    def with_value(value):
        return hashed(value.join(code.rsplit("@", 1)))

    assert with_value(first) == with_value(first) != with_value(second)


def test_comments_docstrings_and_layout_do_not_count_in_a_notebook():
    plain = "def f(a):\n if a: return g(a, 1)\n return None\ndef g(a, b): return a"
    spread = 'def f(a):\n "Doc."\n if a:  # why\n  return g(\n a,\n 1,\n)\n return None\n\n'
    assert hashed(plain) == hashed(spread + 'def g(a, b):\n "More."\n return a')


def test_a_table_counts_by_its_values_and_types():
    def text(values, **options):
        return Hasher().text(pd.DataFrame({"a": pd.Series(values, **options)}))

    columns = [[1, 2], ["1", "2"], [1.0, 2.0], [1, 3]]
    texts = {*map(text, columns), text([1, 2], dtype="category"), text([1, 2], dtype=np.int8)}
    assert len(texts) == 6
    assert text([1, 2]) in texts


def test_two_values_that_cannot_be_hashed_are_not_one_setting():
    first, second = threading.Lock(), threading.Lock()
    assert fingerprint(first) == fingerprint(first) != fingerprint(second)


@pytest.mark.parametrize(
    "module", ["core.estimate", "causal.sample", "causal.formula", "causal.contrasts"]
)
def test_the_engines_arithmetic_is_in_every_hash_but_its_comments_are_not(module, monkeypatch):
    def shared_after(addition):
        def behaviour(name):
            if name != f"simbench.{module}":
                return unchanged(name)
            return sources.behaviour(ast.parse(sources._source(name) + addition))

        monkeypatch.setattr(sources, "_behaviour_of", behaviour)
        return [sources.module_digest.__wrapped__(name, "simbench") for name in SHARED_CODE]

    unchanged = sources._behaviour_of
    now = [sources.module_digest(name, "simbench") for name in SHARED_CODE]
    assert shared_after('\n\n# A comment.\n"""Some text."""\n') == now != shared_after("\nK = 1\n")
