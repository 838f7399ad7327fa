from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.transforms import Bbox

from simbench.analysis.ranking import rank
from simbench.analysis.summary import cell_summaries, summarize_cells
from simbench.reporting.plots.boxplot import Box
from simbench.reporting.plots.figure import colours, rendered
from simbench.reporting.plots.of_study import boxplots, evenly, trend_plots, zip_plots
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


def draw(kind, cells):
    palette = colours(one.keys["estimator"] for one in cells)
    if kind == "ranking":
        return ranking_plot(rank(cells), "ate", palette, 0.95)
    if kind == "trend":
        return trend_plots(cell_summaries(summarize_cells(cells)), palette, 0.95)[0].draw()
    plots = boxplots(cells, palette) if kind == "boxplot" else zip_plots(cells, palette, 0.95)
    return plots[0].draw()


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


@pytest.mark.parametrize("kind", ["boxplot", "zip", "trend", "ranking"])
def test_no_text_overlaps_or_is_cut_with_fifteen_estimators(kind):
    figure = draw(kind, crowd())
    boxes = text_boxes(figure)
    assert sum("name_" in text for text, _ in boxes) == 10
    assert any("<b>a_1 & 50%</b>" in text for text, _ in boxes)
    assert Bbox.union([figure.bbox, *(box for _, box in boxes)]).bounds == figure.bbox.bounds
    assert overlapping(boxes) == []


def test_many_long_names_along_a_trends_axis_do_not_overlap():
    cells = [cell([1, 2, 4], 1, keys={"rule": name}) for name in FIFTEEN]
    assert overlapping(text_boxes(draw("trend", cells))) == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["boxplot", "zip", "trend"])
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
    pdf = rendered(draw("boxplot", [cell([1, 2, 3])]), "pdf")
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf


def test_a_selection_runs_from_the_first_to_the_last():
    assert [evenly(range(9), most) for most in (0, 1, 3)] == [[], [0], [0, 4, 8]]


def test_a_trend_on_a_logarithmic_scale_leaves_room_for_its_highest_point():
    errors = {"a": 0.01, "b": 0.02, "wild": 30}
    cells = [cell([2 + e] * 3, name=k, keys={"n": n}) for n in (1, 2) for k, e in errors.items()]
    bias = draw("trend", cells).axes[0]
    assert bias.get_yscale() == "symlog" and bias.get_ylim()[1] > 40
