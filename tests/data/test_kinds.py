"""Packed files, row names, dates, labels, R's classes and the outcome's event."""

import bz2
import gzip
import lzma
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import simbench
from simbench import UsageError
from simbench.data.dataset import read_dataset
from simbench.data.read import read_data_frame

rng = np.random.default_rng(11)
DAYS = rng.integers(18_000, 19_000, 240)
FRAME = pd.DataFrame(
    {
        "arm": rng.choice(["drug", "placebo"], 240),
        "cured": rng.choice(["Yes", "No"], 240),
        "city": rng.choice(["Austin", "Boston", "Denver"], 240),
        "seen": pd.to_datetime(DAYS, unit="D"),
        "age": rng.normal(50, 10, 240).round(2),
    }
)
LABELS = {
    "arm": {1: "placebo", 2: "drug"},
    "cured": {1: "Yes", 2: "No"},
    "city": {1: "Denver", 2: "Austin", 3: "Boston"},
}
CODED = FRAME.assign(
    **{
        name: FRAME[name].map({label: code for code, label in labels.items()}).astype("int32")
        for name, labels in LABELS.items()
    }
)
PARTS = {"outcome": "cured", "treatment": "arm", "covariates": ["city", "seen", "age"]}
PARTS |= {"treated": "drug", "event": "Yes"}
CSV = FRAME.to_csv(index=False).encode()


def read(data, **options):
    return read_dataset(data, **PARTS | options)


def readstat(kind, frame, path, **options):
    getattr(pytest.importorskip("pyreadstat"), f"write_{kind}")(frame, str(path), **options)


def zipped(path, content, name):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"study/{name}", content)
        archive.writestr(f"__MACOSX/study/._{name}", b"\0")


def zipped_stata(path):
    WRITERS["dta"](plain := path.with_suffix(""))
    zipped(path, plain.read_bytes(), "data.dta")


def in_r(path, code):
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    pytest.importorskip("rdata")
    (path.parent / "in.csv").write_bytes(CSV)
    script = f"d <- read.csv('in.csv'); f <- '{path.name}'; {code}"
    subprocess.run(["Rscript", "-e", script], cwd=path.parent, check=True, timeout=60)


WRITERS = {
    "csv": lambda path: path.write_bytes(CSV),
    "csv.gz": lambda path: path.write_bytes(gzip.compress(CSV)),
    "csv.bz2": lambda path: path.write_bytes(bz2.compress(CSV)),
    "csv.xz": lambda path: path.write_bytes(lzma.compress(CSV)),
    "zip": lambda path: zipped(path, CSV, "data.csv"),
    "dta.zip": zipped_stata,
    "tsv": lambda path: FRAME.to_csv(path, sep="\t", index_label=False),
    "names.csv": lambda path: FRAME.to_csv(path, index_label=False),
    "day_first.csv": lambda path: FRAME.to_csv(path, date_format="%d.%m.%Y"),
    "month_first.csv": lambda path: FRAME.to_csv(path, date_format="%m/%d/%Y"),
    "spelled.csv": lambda path: FRAME.to_csv(path, date_format="%d %b %Y"),
    "xlsx": lambda path: FRAME.to_excel(path),
    "dta": lambda path: CODED.to_stata(path, value_labels=LABELS, convert_dates={"seen": "td"}),
    "clock.dta": lambda path: CODED.to_stata(path, value_labels=LABELS),
    "sav": lambda path: readstat("sav", CODED, path, variable_value_labels=LABELS),
    "por": lambda path: readstat("por", FRAME, path),
    "xpt": lambda path: readstat("xport", FRAME, path),
    "parquet": lambda path: FRAME.assign(city=CODED.city.astype("category")).to_parquet(path),
    "feather": lambda path: FRAME.assign(city=CODED.city.astype("category")).to_feather(path),
    "txt": lambda path: in_r(path, "write.table(d, f)"),
    "RData": lambda path: in_r(
        path, "d$seen <- as.POSIXct(d$seen, tz = 'UTC'); other <- 1; save(d, other, file = f)"
    ),
    "rds": lambda path: in_r(
        path,
        """labelled <- function(x, names) structure(match(x, names) + 0,
             labels = setNames(seq_along(names) + 0, names),
             class = c('haven_labelled', 'vctrs_vctr', 'double'))
           d$arm <- labelled(d$arm, c('placebo', 'drug'))
           d$city <- labelled(d$city, c('Denver', 'Austin', 'Boston'))
           d$cured <- factor(d$cured); d$seen <- as.Date(d$seen); d$age <- matrix(d$age)
           class(d) <- c('tbl_df', 'tbl', 'data.frame'); saveRDS(d, f)""",
    ),
}


@pytest.fixture(scope="module")
def expected():
    frame = FRAME.assign(y=1 * (FRAME.cured == "Yes"), seen=DAYS - 18_500)
    arms = (frame[frame.arm == arm] for arm in ("drug", "placebo"))
    one, zero = (smf.logit("y ~ city + seen + age", it).fit(disp=0).predict(frame) for it in arms)
    return (one - zero).mean()


@pytest.mark.parametrize("suffix", ["frame", *WRITERS])
def test_one_data_set_gives_one_estimate_from_every_format(tmp_path, suffix, expected, caplog):
    data = FRAME
    if suffix != "frame":
        WRITERS[suffix](data := tmp_path / f"data.{suffix}")
    found = simbench.estimate(data, **PARTS, estimators="or")
    assert found.estimates.estimate[0] == pytest.approx(expected, abs=1e-8)
    assert "Yes" in next(line for line in repr(found).splitlines() if "the event is" in line)
    assert "warns" not in caplog.text
    np.testing.assert_allclose(read(data).covariates()["seen"], DAYS, rtol=1e-12)


def test_a_sas_data_set_gives_its_values():
    pytest.importorskip("pyreadstat")
    path = Path(__file__).parent / "small.sas7bdat"  # these rows, as ReadStat wrote them
    rows = {"arm": ["drug", "placebo"] * 2, "y": [1.5, 0, np.nan, -2]}
    assert (
        read_data_frame(path)
        .astype({"arm": object})
        .equals(pd.DataFrame(rows).astype({"arm": object}))
    )
    dataset = read(path, outcome="y", event=None, covariates=[], missing="drop")
    assert dataset.sample.y.tolist() == [1.5, 0, -2] and dataset.sample.t.tolist() == [1, 0, 0]


@pytest.mark.parametrize("suffix", ["csv.bz2", "csv.xz", "zip", "feather"])
def test_a_file_cut_short_is_refused(tmp_path, suffix):
    WRITERS[suffix](path := tmp_path / f"data.{suffix}")
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(UsageError, match="may be damaged"):
        read(path)


def test_an_archive_of_several_files_is_refused(tmp_path):
    zipped(path := tmp_path / "data.zip", CSV, "a.csv")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("b.csv", CSV)
    with pytest.raises(UsageError, match="archive of 2 files"):
        read(path)


def test_decimal_commas_are_not_taken_for_row_names(tmp_path):
    (path := tmp_path / "data.csv").write_text("id,x,y\n1,7,2,5\n2,8,3,25\n3,9,1,5\n")
    with pytest.raises(UsageError, match="decimal comma"):
        read_dataset(path, outcome="y", treatment=None, covariates=["x"])


def test_dates_in_an_unknown_order_ask_for_it(tmp_path):
    dates = pd.to_datetime({"year": 2020, "month": DAYS % 12 + 1, "day": DAYS % 11 + 1})
    for pattern in ("%d/%m/%Y", "%m/%d/%y"):
        FRAME.assign(seen=dates).to_csv(path := tmp_path / "data.csv", date_format=pattern)
        with pytest.raises(UsageError, match=r"ambiguous.*read\.date_format"):
            read(path)
        days = read(path, read={"date_format": pattern}).covariates()["seen"]
        assert (pd.to_datetime(days, unit="D") == dates).all()


def test_a_wrong_date_is_named_and_dates_may_be_categories():
    frame = FRAME.assign(seen=["2020-01-01", "2020-02-01", "2020-03-01"] * 80)
    assert len(read(frame, categorical=["seen"]).levels["seen"]) == 3
    frame.loc[6, "seen"] = "2020-02-30"
    with pytest.raises(UsageError, match="'2020-02-30' in row 7"):
        read(frame)


def test_a_year_is_a_number(tmp_path):
    CODED.to_stata(path := tmp_path / "data.dta", value_labels=LABELS, convert_dates={"seen": "ty"})
    assert (read(path).covariates()["seen"] == FRAME.seen.dt.year).all()


@pytest.mark.parametrize("suffix", ["dta", "csv"])
def test_an_outcome_of_two_levels_asks_for_its_event(tmp_path, suffix):
    WRITERS[suffix](path := tmp_path / f"data.{suffix}")
    with pytest.raises(UsageError, match="event=LEVEL"):
        read(path, event=None)
    assert (read(path, event="no").sample.y == (FRAME.cured == "No")).all()
    with pytest.raises(UsageError, match="must hold two values"):
        read(path, outcome="age", covariates=[])


def test_unlabelled_codes_are_warned_of_and_a_missing_outcome_stays_missing(caplog):
    assert set(read(CODED, treated=2, event=None).sample.y) == {1, 2} and "event=1" in caplog.text
    frame = FRAME.assign(cured=FRAME.cured.mask(FRAME.index < 5))
    sample = read(frame, treatment=None, treated=None).sample
    assert np.isnan(sample.y[:5]).all() and (sample.y[5:] == (FRAME.cured[5:] == "Yes")).all()


def test_a_boolean_or_a_number_does_not_stand_in_for_a_name(tmp_path):
    path = tmp_path / "data.dta"
    CODED.to_stata(path, value_labels=LABELS | {"arm": {1: "no", 2: "yes"}})
    with pytest.raises(UsageError, match="in quotes"):
        read(path, treated=True)
    CODED.to_stata(path, value_labels=LABELS | {"arm": {1: "0", 2: "1"}})
    with pytest.raises(UsageError, match=r"label of one level.*code of the other"):
        read(path, treated=1)
    drug = FRAME.arm == "drug"
    assert (read(path, treated="1").sample.t == drug).all()
    for false in (False, "FALSE"):
        assert (read(FRAME.assign(arm=drug), treated=false).sample.t == ~drug).all()


def test_a_label_names_a_level_of_text(tmp_path):
    frame, labels = FRAME.assign(arm=FRAME.arm.str[0]), {"arm": {"d": "drug", "p": "placebo"}}
    readstat("sav", frame, path := tmp_path / "data.sav", variable_value_labels=labels)
    for treated in ("drug", "d"):
        assert (read(path, treated=treated).sample.t == (FRAME.arm == "drug")).all()


def test_a_partly_labelled_number_suggests_both_ways_on(tmp_path, caplog):
    CODED.to_stata(path := tmp_path / "data.dta", value_labels=LABELS | {"city": {1: "Denver"}})
    read(path)
    assert "read.na=[1]" in caplog.text and "categorical=[city]" in caplog.text


def test_a_readers_warning_is_passed_on(tmp_path, caplog):
    CODED.assign(city="Zurich").to_stata(path := tmp_path / "d.dta", version=118)
    path.write_bytes(path.read_bytes().replace(b"Zurich", b"Z\xfcrich"))
    read(path, treated=2, event=1)
    assert "The reader of d.dta warns" in caplog.text and "latin-1" in caplog.text


def test_rs_classes(tmp_path):
    in_r(
        path := tmp_path / "data.rds",
        """words <- c(5L, 0L, -2L, -1L, 0L, NA, 1L, 2L)
           big <- readBin(writeBin(words, raw(), endian = 'little'), 'double', 4, endian = 'little')
           d <- data.frame(y = 1:4, flag = c(TRUE, NA, FALSE, TRUE), text = c('a', NA, 'NA', 'b'))
           d$big <- structure(big, class = 'integer64')
           d$asked <- structure(c(1, -9, 98, 4), na_values = -9, na_range = c(90, 99),
             class = c('haven_labelled_spss', 'haven_labelled', 'vctrs_vctr', 'double'))
           d$level <- factor(c('u', NA, 'v', 'u'))
           saveRDS(d, f)
           d$odd <- structure(1:4, class = 'bit'); d$nested <- I(list(1, 2, 3, 4:5))
           saveRDS(d, 'odd.rds')""",
    )
    frame = read_data_frame(path)
    np.testing.assert_array_equal(frame.big, [5, -2, np.nan, 2**33 + 1])
    np.testing.assert_array_equal(frame.asked, [1, np.nan, np.nan, 4])
    for name in ("flag", "text", "level"):
        assert frame[name].isna().tolist() == [False, True, False, False]
    options = {"treatment": None, "covariates": []}
    assert list(read_dataset(tmp_path / "odd.rds", outcome="y", **options).sample.y) == [1, 2, 3, 4]
    for name, message in {"odd": "R class 'bit'", "nested": "one number or text"}.items():
        with pytest.raises(UsageError, match=message):
            read_dataset(tmp_path / "odd.rds", outcome=name, **options)


def test_a_whole_file_as_a_data_frame(tmp_path):
    (path := tmp_path / "d.csv").write_text("method;estimate;note\nA;1,5;\na;NA;no fit\nA;Inf;\n")
    frame = read_data_frame(path)
    assert frame.method.tolist() == ["A", "a", "A"] and frame.note.count() == 1
    np.testing.assert_array_equal(frame.estimate, [1.5, np.nan, np.inf])


def test_a_level_for_na_is_a_level_and_rs_files_may_be_ascii(tmp_path):
    code = "d$city <- addNA(factor(d$city, c('Austin', 'Boston'))); saveRDS(d, f, ascii = TRUE)"
    in_r(path := tmp_path / "data.v2.rds", code)
    assert read(path).levels["city"] == ("<NA>", "Austin", "Boston")


@pytest.mark.parametrize(
    ("codes", "as_csv", "warned"),
    [
        (["10001", "60601", "94110"], False, True),
        (["02139", "60601", "94110"], True, True),
        (["10001", "60601", "94110"], True, False),
        (["0.5", "1.25", "2.5"], False, False),
        ([10001, 60601, 94110], False, False),
    ],
)
def test_digits_that_may_be_codes_are_warned_of(tmp_path, caplog, codes, as_csv, warned):
    frame = FRAME.assign(city=codes * 80)
    frame.to_csv(path := tmp_path / "data.csv", index=False)
    assert "city" not in read(path if as_csv else frame).levels
    assert ("categorical=[city]" in caplog.text) == warned


def test_a_named_index_serves_as_a_column():
    frame = FRAME.set_index(["city", "seen"])
    dataset = read(frame)
    np.testing.assert_array_equal(dataset.sample.x, read(FRAME).sample.x)
    assert dataset.index.equals(frame.index)
