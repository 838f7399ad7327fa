import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

import simbench
from simbench.analysis.paired import compare
from simbench.analysis.summary import summaries_of
from simbench.core.registration.registry import DESIGNS, ESTIMATORS
from simbench.reporting.report.sections import failures_section
from simbench.reporting.report.winners import wins_of
from tests.analysis.made import cell
from tests.reporting.programs import compiled, in_browser, needs_chromium, needs_pdflatex

NAME = "<b>a_1 & 50%</b>"
SCRIPT = "</script><script>document.title = 'ran'</script>"


def study(**options):
    with pytest.MonkeyPatch.context() as patch:
        for registry in (DESIGNS, ESTIMATORS):
            patch.setattr(registry, "_components", dict(registry))

        @simbench.design
        def unit_normal(rng, n, *, centre=3.0):
            """Normal draws <i>about</i> a centre.

            With e standard normal::

                y = centre + e
            """
            return simbench.Draw(centre + rng.standard_normal(n), {"centre": centre})

        @simbench.estimator(estimands=["centre"])
        def average(sample):
            return simbench.Estimate(sample.mean(), se=len(sample) ** -0.5)

        @simbench.estimator(estimands=["centre"], name=NAME)
        def shifted(sample):
            if sample[0] > 4:
                raise ValueError(SCRIPT)
            return sample.mean() + 10

        @simbench.estimator(estimands=["centre"], name="=1+1")
        def low(sample):
            return simbench.Estimate(sample.mean() - 2, se=1)

        estimators = [average, shifted, low]
        return simbench.run(unit_normal, estimators=estimators, reps=60, progress=False, **options)


@pytest.fixture(scope="module")
def results():
    return study(n=[20, 200])


@pytest.fixture(scope="module")
def page(results, tmp_path_factory):
    return simbench.report(results, aims=SCRIPT, figures=1, out=tmp_path_factory.mktemp("report"))


@needs_chromium
def test_the_page_stands_alone_sorts_filters_and_keeps_names_as_text(page, tmp_path):
    found = in_browser(
        page,
        """
        const all = (selector) => [...document.querySelectorAll(selector)];
        const table = document.querySelector("table");
        const sorted = (column) => {
            table.rows[0].cells[column].querySelector("button").click();
            const rows = table.tBodies[0].querySelectorAll("tr:not(.group)");
            return [...rows].map((row) => row.cells[0].textContent);
        };
        const orders = [sorted(1), sorted(1), sorted(4), sorted(4)];
        const overflow = document.documentElement.scrollWidth - innerWidth;
        const filter = document.querySelector("nav input");
        filter.value = "n=20";
        filter.dispatchEvent(new Event("input"));
        return {
            orders, overflow,
            title: document.title,
            widths: all("img").map((image) => image.naturalWidth),
            injected: all("b:not(.heavy), i, main script").length,
            fetched: performance.getEntriesByType("resource").length,
            lost: all("nav a").filter((a) => !document.getElementById(a.hash.slice(1))).length,
            shown: all("#findings tbody:not([hidden]) .group").map((row) => row.textContent),
        };
        """,
        tmp_path,
    )
    by_bias, by_coverage = ["=1+1", "average", NAME], ["=1+1", "average"]
    assert found.pop("orders") == [
        *(by_bias, by_bias[::-1]),
        *([*by_coverage, NAME], [*by_coverage[::-1], NAME]),  # it has no coverage
    ]
    assert found.pop("overflow") <= 0
    assert found == {
        "title": "3 estimators for centre on unit_normal",
        "widths": [2100] * 5,
        "injected": 0,
        "fetched": 0,
        "lost": 0,
        "shown": ["n=20"],
    }


@needs_pdflatex
def test_the_tables_compile(page, tmp_path):
    assert "Overfull" not in compiled(page.with_name("tables.tex"), tmp_path)


def test_every_format_gives_the_figure_that_the_replicates_do(results, page):
    estimates = results.replicates.query("estimator == '=1+1' and n == 20").estimate
    figure = f"{3 - estimates.mean():.3f} ({estimates.sem():.3f})"
    table = page.parent / "tables" / "measures-unit_normal-n_20-centre"
    assert f"-{figure}" in page.read_text("utf-8")
    assert f"| =1+1 | -{figure} |" in table.with_suffix(".md").read_text("utf-8")
    latex = re.sub(r"[^\d.()]", "", table.with_suffix(".tex").read_text("utf-8"))
    assert figure.replace(" ", "") in latex


def test_files_have_plain_names_and_each_figure_two_formats(page):
    assert all(re.fullmatch(r"[\w.-]+", path.name) for path in page.parent.rglob("*"))
    kinds = sorted((p.name.split("-")[0], p.suffix) for p in page.with_name("figures").iterdir())
    drawn = ["lollipop", "overview", "measures_by_n", "boxplot", "zip"]
    drawn += drawn[2:]  # of a single setting too
    assert kinds == sorted((kind, suffix) for kind in drawn for suffix in (".pdf", ".png"))
    paired = pd.read_csv(page.with_name("paired.csv"))
    assert set(zip(paired.estimator, paired.verdict, strict=True)) == {
        (NAME, "worse"),
        ("'=1+1", "worse"),
    }


def test_failures_and_methods_are_reported(results, page):
    text = page.with_name("report.md").read_text("utf-8")
    failed = results.replicates.query("n == 20 and estimate != estimate")
    assert f"&lt;/script&gt; | {len(failed)}/60 | {failed.replicate.min()} |" in text
    assert re.findall("^### (.*)", text.partition("\n## Methods")[2], re.MULTILINE) == [
        *("Aims", "Data-generating mechanisms", "Estimands", "Methods", "Performance measures"),
        "Software",
    ]
    for words in ("```\ny = centre + e\n```", "centre = 3.0", "true value is 3 in", "'n=[20,200]'"):
        assert words in text
    assert "1 of 2 single settings" in text


def test_a_folder_gets_its_report_inside_and_a_shard_says_that_it_is_one(tmp_path, monkeypatch):
    monkeypatch.setattr("simbench.reporting.plots.of_study.MOST_PLOTS", 0)
    study(n=10, out=tmp_path, shard="1/2")
    page = simbench.report(tmp_path, figures=0)
    assert page == tmp_path / "report" / "report.html"
    assert "It is incomplete" in page.read_text("utf-8")


def test_bad_requests_write_nothing(results, tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    for source, options, message in [
        (results, {}, "no folder"),
        (results, {"out": tmp_path}, "not simbench's"),
        (results, {"out": tmp_path / "new", "reference": "avrage"}, "Did you mean 'average'"),
        (results, {"out": tmp_path / "new", "figures": -1}, "at least 0"),
        (tmp_path / "absent", {}, "there is no folder"),
    ]:
        with pytest.raises(simbench.UsageError, match=message):
            simbench.report(source, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


def test_a_plot_shows_the_chosen_setting_in_the_studys_colours(results, caplog):
    def colour(figure, place):
        return to_hex(figure.axes[0].patches[place].get_edgecolor())

    one = results.plot("box", n=200, estimator="=1+1")
    assert one.get_suptitle() == "unit_normal, n=200: centre"
    assert not caplog.records
    assert colour(results.plot(), 2) == colour(one, 0)
    assert "first of 2 settings. Choose with n=" in caplog.text


def test_a_trend_draws_the_summarys_values(results):
    (axes,) = results.plot("trend", metrics=["sd"], estimator="average").axes
    sd = results.summary.query("estimator == 'average' and metric == 'sd'").value
    assert any(np.array_equal(line.get_ydata(), sd) for line in axes.lines)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "zips"}, "Did you mean 'zip'"),
        ({"desing": "a"}, "Did you mean 'design'"),
        ({"n": 30}, r"Choose from \[20, 200\]"),
        ({"kind": "zip", "estimator": NAME}, "needs intervals"),
        ({"kind": "trend", "n": 20}, "more than one value"),
        ({"kind": "trend", "metrics": ["rsme"]}, "Did you mean 'rmse'"),
        ({"metrics": ["bias"]}, "does not belong to box"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(results, options, message):
    with pytest.raises(simbench.UsageError, match=message):
        results.plot(**options)


@pytest.mark.parametrize("name", ["measures.md", "reports.md"])
def test_the_manuals_code_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (Path(__file__).parents[2] / "docs" / name).read_text("utf-8")
    namespace = {}
    for code in re.findall("```python\n(.*?)```", text, re.DOTALL):
        exec(code, namespace)
    assert not namespace["results"].summary.empty


def elsewhere():
    """`tight` is the closer at n = 10, and `loose` at n = 20. Neither comes first."""
    rng, frames = np.random.default_rng(5), []
    for n, spreads in ((10, (9, 1, 3)), (20, (9, 3, 1))):
        for name, spread in zip(("wild", "tight", "loose"), spreads, strict=True):
            columns = {"n": n, "estimator": name, "replicate": range(200), "se": 1.0, "truth": n}
            frames.append(pd.DataFrame(columns | {"estimate": rng.normal(n, spread, 200)}))
    return pd.concat(frames)


def test_a_report_of_replicates_made_elsewhere_leads_with_who_wins_where(tmp_path):
    elsewhere().to_csv(tmp_path / "trial.csv", index=False)
    options = {"by": "n", "measures": ["sd", "coverage"], "figures": 0, "out": tmp_path / "out"}
    page = simbench.report(tmp_path / "trial.csv", **options)
    text = page.with_name("report.md").read_text("utf-8")
    findings = text.partition("## Paired")[0]
    assert text.startswith("# 3 estimators") and "trial.csv" in text.splitlines()[0]
    assert "“tight” is best in 1 of 2 settings (clearly in 1): n=10. Its coverage" in findings
    assert "Never best: wild." in findings
    assert "| SD |" in findings and "RMSE |" not in findings
    assert "10 in n=10; 20 in n=20" in text
    assert not re.search("seed|simbench run|replay", text)
    paired = pd.read_csv(page.with_name("paired.csv"))
    assert set(zip(paired.n, paired.reference, strict=True)) == {(10, "tight"), (20, "loose")}


def test_a_better_verdict_has_its_coverage_beside_it(tmp_path):
    results = simbench.load(elsewhere(), by="n")
    page = simbench.report(results, reference="wild", figures=0, out=tmp_path)
    loose = elsewhere().query("n == 10 and estimator == 'loose'")
    coverage = np.mean(abs(loose.estimate - 10) <= 1.959964)
    assert f"| loose | better | {coverage:.3f} (" in page.with_name("report.md").read_text("utf-8")


def test_each_warning_of_a_replicate_is_counted():
    warned = cell([1, 2, 3], warnings={0: "one\ntwo", 2: "two"})
    table = failures_section([warned], summaries_of([warned]), can_replay=True).tables["warnings"]
    assert [(row[1].text, row[2].text) for row in table.rows] == [("two", "2/3"), ("one", "1/3")]


def test_the_methods_give_the_models_truths_and_values_but_no_internals(tmp_path):
    options = {"estimators": "aipw", "estimand": "ate", "ps_model": "x", "or_model": "z"}
    results = simbench.run(
        "kang_schafer", params={"effect": [1, 5]}, n=[100, 200], reps=3, progress=False, **options
    )
    text = simbench.report(results, figures=0, out=tmp_path).with_suffix(".md").read_text("utf-8")
    assert "Propensity model x: x1, x2, x3, x4 (misspecified)." in text
    assert re.search(r"is 1 in kang_schafer, effect=1(.0)?; 5 in kang_schafer, effect=5", text)
    assert re.search(r"Values used: effect = 1(.0)? and 5", text)
    assert not re.search("Defaults|shared piece|observed_arms", text)


def of_tests(null=0.0):
    """`short` and `sound` have the same estimates, and only the second the right error."""
    noise = np.random.default_rng(8).standard_normal((2, 200))
    kinds = {"short": (noise[0], 0.5), "sound": (noise[0], 1.0), "noisy": (4 * noise[1], 4.0)}
    frames = [
        pd.DataFrame({"estimate": truth + errors, "replicate": range(200)}).assign(
            estimator=name, se=se, truth=truth, effect=truth
        )
        for truth in (null, null + 3)
        for name, (errors, se) in kinds.items()
    ]
    return simbench.load(pd.concat(frames), by="effect", null=null)


def test_estimators_with_the_same_estimates_share_a_win(tmp_path):
    results = of_tests()
    text = simbench.report(results, figures=0, out=tmp_path).with_suffix(".md").read_text("utf-8")
    for name, other in (("short", "sound"), ("sound", "short")):
        own = results.replicates.query("estimator == @name")
        coverage = np.mean(abs(own.estimate - own.truth) <= 1.959964 * own.se)
        assert (
            f"“{name}” is best in 2 of 2 settings (clearly in 2). There it has the same estimates "
            f"as “{other}”. Its coverage there is {coverage:.1%}, for a nominal 95%."
        ) in text
    assert "Never best: noisy." in text
    wins = wins_of(compare(results.by_cell, results.summaries, with_best=True))
    assert [win.best.estimator for win in wins] == ["sound", "sound"]


def test_a_rejection_rate_comes_with_its_null(tmp_path):
    results = of_tests(null=1.5)
    assert "The null is 1.5." in results.table().notes
    text = simbench.report(results, figures=0, out=tmp_path).with_suffix(".md").read_text("utf-8")
    methods = text.partition("### Performance measures")[2]
    assert "rejection rate" in methods and "The null is 1.5." in methods


def test_a_tables_axis_may_name_a_parameter_as_a_run_does():
    frame = of_tests().table(rows=["design.effect", "estimator"]).frame
    assert frame.index.names == ["effect", "estimator"]


def test_paired_takes_the_first_estimator_or_on_request_the_best():
    results = simbench.load(elsewhere(), by="n")
    assert set(results.paired().reference) == {"wild"}
    best = results.paired("best")
    assert set(zip(best.n, best.reference, strict=True)) == {(10, "tight"), (20, "loose")}
    named = simbench.load(elsewhere().replace({"estimator": {"wild": "best"}}), by="n")
    assert set(named.paired("best").reference) == {"best"}
