from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from matplotlib.transforms import Bbox

import simbench
from simbench.analysis.ranking import rank
from simbench.analysis.summary import summaries_of
from simbench.reporting.plots.boxplot import Box
from simbench.reporting.plots.figure import colours, fitted, rendered
from simbench.reporting.plots.grid import evenly
from simbench.reporting.plots.of_study import save_run_plots
from simbench.reporting.plots.request import KINDS, check_figures
from simbench.reporting.plots.select import chosen_plot
from simbench.reporting.plots.source import PlotSource
from simbench.reporting.plots.zip_plot import Zip
from simbench.reporting.rankings import ranking_plot
from tests.analysis.made import AWKWARD_NAMES, cell

FIFTEEN = [*AWKWARD_NAMES, *(f"a_rather_long_estimator_name_{number}" for number in range(10))]


def crowd():
    rng = np.random.default_rng(1)
    return [
        cell(2 + rng.standard_t(1 + place, 80) * 20 / n**0.5, 20 / n**0.5, name=name, keys={"n": n})
        for n in (100, 1000)
        for place, name in enumerate(FIFTEEN)
    ]


def odd():
    kinds = {
        "dead": {"estimate": [np.nan] * 3},
        "constant": {"estimate": [2] * 3, "se": 0},
        "huge": {"estimate": [1e308, -1e308, 0], "se": 1e307},
        "single": {"estimate": [1], "se": 1},
        "truthless": {"estimate": [1, 2, 3], "se": 1, "truth": np.nan},
    }
    return [cell(name=name, keys={"n": n}, **kind) for n in (1, 2) for name, kind in kinds.items()]


def crossed(effects=(0, 1), sizes=(10, 20, 40)):
    rng = np.random.default_rng(3)
    return [
        cell(
            2 + spread * rng.standard_normal(40), spread, name=name, keys={"n": n, "effect": effect}
        )
        for n in sizes
        for effect in effects
        for name, spread in (("wide", 30 / n), ("narrow", 10 / n))
    ]


def source(cells, **config):
    return PlotSource(lambda: cells, summaries_of(cells), config)


def draw(kind, cells, **options):
    if kind == "ranking":
        return ranking_plot(rank(cells), "ate", colours(c.keys["estimator"] for c in cells), 0.95)
    return chosen_plot(source(cells), kind, **options)


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


def text_boxes(figure):
    """Where each text is really drawn."""
    renderer, drawn = FigureCanvasAgg(figure).get_renderer(), {}
    plain = renderer.draw_text

    def record(*arguments, mtext=None, **options):
        if mtext is not None:
            drawn[id(mtext)] = mtext
        plain(*arguments, mtext=mtext, **options)

    renderer.draw_text = record
    figure.draw(renderer)
    titles = [*figure.texts, *(axes.title for axes in figure.axes)]  # several lines have no mtext
    texts = {*drawn.values(), *(title for title in titles if title.get_text())}
    return [(text.get_text(), text.get_window_extent(renderer)) for text in texts]


def overlapping(boxes):
    return [(a, b) for (a, x), (b, y) in combinations(boxes, 2) if x.padded(-1).overlaps(y)]


@pytest.mark.parametrize("kind", [*KINDS, "ranking"])
def test_no_text_overlaps_or_is_cut_with_fifteen_estimators(kind):
    few = {"scatter": {"n": 100}, "lollipop": {"measures": "bias"}, "heat": {"measures": "bias"}}
    figure = draw(kind, crowd(), **few.get(kind, {}))
    boxes = text_boxes(figure)
    assert len({text for text, _ in boxes if "name_" in text or "…" in text}) >= 10
    assert "<b>a_1 & 50%</b>" in words(figure)
    assert Bbox.union([figure.bbox, *(box for _, box in boxes)]).bounds == figure.bbox.bounds
    assert overlapping(boxes) == []


def test_many_long_names_along_a_trends_axis_do_not_overlap():
    cells = [cell([1, 2, 4], 1, keys={"rule": name}) for name in FIFTEEN]
    assert overlapping(text_boxes(draw("trend", cells))) == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
def test_degenerate_cells_are_drawn_without_a_warning(kind):
    assert rendered(draw(kind, odd()), "png", 40).startswith(b"\x89PNG")


def test_a_box_has_tukeys_outline():
    box = Box.of(cell([1, 2, 3, 4, 5, 6, 7, 8, 100, np.nan]))
    assert (list(box.five_numbers), list(box.points), box.used) == ([1, 3, 5, 7, 8], [100], 9)


def test_a_zip_keeps_the_share_that_miss_and_puts_them_on_top():
    errors = np.random.default_rng(2).standard_normal(20_000) + 1
    found = Zip.of(cell(2 + errors, 1))
    missed = (found.low > 0) | (found.high < 0)
    assert list(missed) == sorted(missed)
    assert missed.mean() == pytest.approx(np.mean(abs(errors) > 1.959964), abs=0.006)


def test_a_pdf_embeds_no_type_3_font():
    pdf = rendered(draw("box", [cell([1, 2, 3])]), "pdf")
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf


def test_a_selection_runs_from_the_first_to_the_last():
    assert [evenly(range(9), most) for most in (0, 1, 3)] == [[], [0], [0, 4, 8]]


def test_a_trend_on_a_logarithmic_scale_leaves_room_for_its_highest_point():
    errors = {"a": 0.01, "b": 0.02, "wild": 30}
    cells = [cell([2 + e] * 3, name=k, keys={"n": n}) for n in (1, 2) for k, e in errors.items()]
    bias = draw("trend", cells).axes[0]
    assert bias.get_yscale() == "symlog" and bias.get_ylim()[1] > 40


@pytest.mark.parametrize("kind", KINDS)
def test_panels_stand_by_row_and_column_and_share_their_axes(kind):
    cells = [replace(one, keys={**one.keys, "k": k}) for k in (1, 2) for one in crossed()]
    options = (
        {"against": "se"}
        if kind == "scatter"
        else {}
        if kind in ("box", "zip")
        else {"measures": "sd"}
    )
    options |= {"against": "k"} if kind == "trend" else {"k": 1}
    figure = draw(kind, cells, row="effect", col="n", estimator="wide", **options)
    assert [axes.get_subplotspec().get_geometry()[:2] for axes in figure.axes] == [(2, 3)] * 6
    assert [axes.get_title() for axes in figure.axes[:3]] == ["n=10", "n=20", "n=40"]
    assert {"effect=0", "effect=1"} <= {text.get_text() for text in figure.texts}
    assert len({(axes.get_xlim(), axes.get_ylim()) for axes in figure.axes}) == 1


def test_a_key_that_is_not_placed_gets_panels_and_is_not_pooled():
    assert len(draw("box", crossed(), col="n").axes) == 6


def test_boxes_with_different_truths_show_their_errors():
    cells = [cell([k - 1, k, k + 1], truth=k, keys={"k": k}) for k in (0, 100)]
    for axes in draw("box", cells, col="k").axes:
        assert set(axes.patches[0].get_xy()[:, 0]) == {-0.5, 0.5}
        assert axes.get_xlabel() == "Estimate minus truth"


@pytest.mark.parametrize(
    ("values", "joined"), [((1, 2), True), ("ab", False), ((True, False), False)]
)
def test_a_trend_joins_only_numbers(values, joined):
    cells = [cell([1, 2, 4], 1, keys={"rule": value}) for value in values]
    (axes,) = draw("trend", cells, measures="sd").axes
    (line,) = (line for line in axes.lines if line.get_marker() == "o")
    assert (line.get_linestyle() == "-") == joined


@pytest.mark.parametrize("kind", ["trend", "lollipop", "nested_loop"])
def test_coverage_has_its_nominal_line(kind):
    (axes, *_) = chosen_plot(source(crossed(), level=0.8), kind, measures="coverage").axes
    (line,) = (line for line in axes.lines if line.get_linestyle() == "--")
    assert list(line.get_xdata() if kind == "lollipop" else line.get_ydata()) == [0.8, 0.8]


def test_a_nested_loop_and_a_heat_plot_put_each_value_in_its_setting():
    settings = [(n, k) for k in (2, 1) for n in (20, 10)]
    cells = [cell([2 + n + k] * 3, keys={"n": n, "k": k}) for n, k in settings]
    (loops,) = draw("nested_loop", cells, measures="bias").axes
    assert list(loops.lines[0].get_ydata()[::2]) == [11, 12, 21, 22]
    (heat,) = draw("heat", cells, measures="bias").axes
    assert list(heat.collections[0].get_array().ravel()) == [11, 12, 21, 22]
    assert heat.get_yticklabels()[1].get_text() == "n=10, k=2"


def test_a_scatter_plot_pairs_the_replicates_that_both_have():
    cells = [cell([1, np.nan, 3, 4], name="a"), cell([2, 3, np.nan, 5], name="b")]
    (axes,) = draw("scatter", cells).axes
    assert axes.lines[0].get_xydata().tolist() == [[1, 2], [4, 5]]


@pytest.mark.parametrize("kind", KINDS)
def test_failures_and_oracles_are_marked(kind):
    first = [cell([1, 2, 3, 4], 1, name="a", keys={"n": n}) for n in (1, 2)]
    failing = [cell([1, 2, 4, np.nan], 1, name="b", keys={"n": n}) for n in (1, 2)]
    text = words(draw(kind, first + [replace(one, oracle=True) for one in failing]))
    assert "b (oracle)" in text
    assert {"trend": "6/8", "nested_loop": "6/8", "heat": "* some"}.get(kind, "3/4") in text


def test_decimals_match_and_print_as_they_were_meant():
    effects = [*np.linspace(0, 0.3, 4)[:3], 0.1 + 0.2]
    assert 0.1 not in effects
    assert "effect=0.1:" in draw("box", crossed(effects), n=10, effect=0.1).get_suptitle()
    titles = [axes.get_title() for axes in draw("box", crossed(effects), n=10, col="effect").axes]
    assert titles == ["effect=0.0", "effect=0.1", "effect=0.2", "effect=0.3"]
    with pytest.raises(simbench.UsageError, match=r"from \[0.0, 0.1, 0.2, 0.3\]"):
        draw("box", crossed(effects), effect=0.1001)


def test_a_key_may_have_the_name_of_an_option():
    cells = [cell([1, 2, 3], keys={"line": line}) for line in (1, 2)]
    assert "line=2" in draw("box", cells, line=2).get_suptitle()


def test_a_title_breaks_only_between_words():
    title = "a-hyphenated-design, ps_model=an_expression_of_some_length, n=200"
    lines = fitted(title, 3.5, 10)
    assert len(lines) > 1 and " ".join(lines) == title


def test_a_run_leaves_its_own_plots_and_the_users_files(tmp_path):
    def files():
        return {path.name for path in (tmp_path / "plots").glob("[!.]*")}

    own = {"mine": {"panels": {"effect": [1, 0]}, "where": {"n": 10}, "subtract": "truth"}}
    save_run_plots(source(crossed(effects=(0, 1), sizes=[10]), figures=own), tmp_path)
    assert files() == {"boxplot-all.png", "measures_by_effect-all.png", "mine.png", "mine.pdf"}
    for name in ("boxplot-kang_schafer-n_200-ate.png", "sketch.png"):
        (tmp_path / "plots" / name).touch()
    save_run_plots(source(crossed(effects=[0], sizes=[10])), tmp_path)
    assert files() == {"boxplot-all.png", "sketch.png"}


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        (["box"], "must name each figure"),
        ({"../a": {}}, "name is a file's"),
        ({"a": {"kind": "lolipop"}}, "figure 'a': .* Did you mean 'lollipop'"),
        ({"a": {"colum": "n"}}, "Did you mean 'col'"),
        ({"a": {"row": "m"}}, "unknown key 'm'"),
        ({"a": {"row": "n", "col": "n"}}, "only one of"),
        ({"a": {"panels": {"n": [30]}}}, "no n=30"),
        ({"a": {"kind": "heat", "measures": ["bais"]}}, "Did you mean 'bias'"),
        ({"a": {"kind": "heat", "subtract": 1}}, "belong"),
        ({"a": {"limits": [2, 1]}}, "two rising numbers"),
        ({"a": {"labels": {"estimator": {"ipv": "IPW"}}}}, "Did you mean 'ipw'"),
    ],
)
def test_a_mistake_in_a_studys_figures_is_named(figures, message):
    with pytest.raises(simbench.UsageError, match=message):
        check_figures(figures, {"n": [10, 20], "estimator": ["ipw"]}, ["bias"])


def test_a_large_run_shows_every_setting_in_a_nested_loop(tmp_path):
    cells = [cell([1, 2, n], 1 if n < 3 else np.nan, keys={"n": n}) for n in range(1, 20)]
    paths = save_run_plots(source(cells, measures=["coverage"]), tmp_path)
    assert [path.stem for path in paths] == ["boxplot-all", "nested_loop-all", "measures_by_n-all"]


def test_a_designs_parameter_may_be_named_as_in_a_table():
    assert "effect=1" in draw("lollipop", crossed(), **{"design.effect": 1}).get_suptitle()
    assert "effect=1" in words(draw("lollipop", crossed(), row="design.effect"))
    assert draw("trend", crossed(), against="design.effect", n=10).axes[-1].get_xlabel() == "effect"


def power_curve(effects):
    noise = np.random.default_rng(4).standard_normal(100)
    return [cell(d + noise, 1, truth=d, keys={"n": n, "d": d}) for d in effects for n in (10, 20)]


def test_a_power_curve_is_drawn_by_default_with_the_tests_size():
    *_, axes = draw("trend", power_curve([0, 3]), against="d", n=10).axes
    assert axes.get_ylabel().startswith("Rejection rate")
    dashed = [line.get_ydata()[0] for line in axes.lines if line.get_linestyle() == "--"]
    assert dashed == [pytest.approx(0.05)]
    low, high = axes.get_ylim()
    assert sum(low <= tick <= high for tick in axes.get_yticks()) >= 3
    assert "Power" not in words(draw("heat", power_curve([0, 3])))
    # Under the null alone, it is one minus the coverage.
    assert "Rejection" not in words(draw("trend", power_curve([0]), against="n"))


@pytest.mark.parametrize("kind", ["trend", "nested_loop"])
def test_a_legend_counts_replicates_only_where_some_failed(kind):
    estimates = {"whole": [1, 2, 3], "part": [1, 2, np.nan]}
    cells = [cell(one, name=name, keys={"n": n}) for n in (1, 2) for name, one in estimates.items()]
    figure = draw(kind, cells)
    assert [text.get_text() for text in figure.legends[0].texts] == ["whole", "part (4/6 used)"]
    assert "3 replicates each" in words(figure)


@pytest.mark.parametrize("kind", ["lollipop", "heat"])
def test_a_value_that_is_absent_has_no_mark_of_failure(kind):
    cells = [cell([1, 2, 3], 1), cell([1, 2, np.nan], name="no_se")]
    said = words(draw(kind, cells, measures=["coverage"]))
    assert not any(mark in said for mark in ("2/3 used", "Ringed", "-*"))
