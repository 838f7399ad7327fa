import string

from simbench.reporting.latex import escaped, latex_document, latex_table
from simbench.reporting.tables import Entry, Table
from tests.analysis.made import AWKWARD_NAMES
from tests.reporting.programs import compiled, needs_pdflatex


def test_signs_are_escaped():
    assert escaped(r"<a_1 & 50%\x") == r"\ensuremath{<}a\_1 \& 50\%{\textbackslash}x"
    assert escaped("éỹβ±名") == r"\'e\~{y}\ensuremath{\beta}\ensuremath{\pm}(U+540D)"


def test_a_statisticians_signs_are_set_as_such():
    assert escaped("x\u0304₁ⁿ") == r"\ensuremath{\bar{x}}\textsubscript{1}\textsuperscript{n}"
    assert escaped("β\u0302√") == r"\ensuremath{\hat{\ensuremath{\beta}}}$\surd$"


@needs_pdflatex
def test_every_sign_compiles(tmp_path):
    text = "\n\n".join(escaped(f"{chr(code)}\u0302 {chr(code)}a") for code in range(0x2300))
    assert text.isascii()
    (tmp_path / "signs.tex").write_text(latex_document([text]))
    compiled("signs.tex", tmp_path)


def test_figures_get_minus_signs_powers_of_ten_and_marks():
    row = [Entry("a"), Entry("-1.20e-07 (2.0e+03)", 0, True), Entry("-", float("nan"))]
    line = r"a & $-$1.20${}\times10^{-7}$ (2.0${}\times10^{3}$)\rlap{!} & -- \\"
    assert line in latex_table(Table("title", ["A", "B", "C"], [row]))


@needs_pdflatex
def test_long_wide_and_awkward_tables_fit_their_pages(tmp_path):
    names = [
        *AWKWARD_NAMES,
        string.punctuation,
        "αβγδεζηθικλμνξοπρστυφχψωΓΔΘΛΞΠΣΦΨΩßøæçñ",
        "x" * 150,
    ]
    names += [r"\input{absent}", "^^5cstop", "a reason in many words " * 9]
    rows = [[Entry(name), *[Entry("-10.267 (0.207)", 1, True)] * 12] for name in names * 6]
    table = Table(
        " ".join(AWKWARD_NAMES), ["Name", *AWKWARD_NAMES, *"abcdefg"], rows, AWKWARD_NAMES
    )
    latex = latex_table(table)
    assert latex.count("10.267") == 12 * len(rows)
    (tmp_path / "tables.tex").write_text(latex_document([latex] * 2))
    log = compiled("tables.tex", tmp_path)
    assert "Overfull" not in log
    assert "too large" not in log
