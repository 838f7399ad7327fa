import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from simbench import UsageError
from simbench.data.dataset import read_dataset

rng = np.random.default_rng(5)
FRAME = pd.DataFrame(
    {
        "y": rng.normal(size=60).round(4),
        "arm": rng.choice(["treated", "untreated"], 60),
        "age": rng.integers(20, 100, 60).astype("int8"),
        "race": rng.choice(["asian", "black", "white"], 60),
    }
)
# The codes run against the labels' alphabetical order.
LABELS = {"arm": {1: "untreated", 2: "treated"}, "race": {1: "white", 2: "black", 3: "asian"}}
CODED = FRAME.assign(
    **{
        name: FRAME[name].map({label: code for code, label in labels.items()}).astype("int8")
        for name, labels in LABELS.items()
    }
)


def _spss(path):
    pytest.importorskip("pyreadstat").write_sav(CODED, str(path), variable_value_labels=LABELS)


def _rds(path):
    frame = FRAME.astype({"age": "int32", "arm": "category", "race": "category"})
    pytest.importorskip("rdata").write_rds(path, frame)


WRITERS = {
    "csv": lambda path: FRAME.to_csv(path, index=False),
    "xlsx": lambda path: FRAME.to_excel(path, index=False, startrow=2, startcol=1),
    "dta": lambda path: CODED.to_stata(path, value_labels=LABELS),
    "sav": _spss,
    "parquet": lambda path: FRAME.astype({"race": "category"}).to_parquet(path),
    "rds": _rds,
}


def read(data, **options):
    parts = {"outcome": "y", "treatment": "arm", "covariates": ["race", "age"]}
    return read_dataset(data, **parts | {"treated": "treated"} | options)


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_sample(tmp_path, suffix):
    WRITERS[suffix](path := tmp_path / f"data.{suffix}")
    sample = read(path).sample
    assert sample.names == ("race[black]", "race[white]", "age")
    assert (sample.y == FRAME.y).all() and (sample.t == (FRAME.arm == "treated")).all()
    assert (sample.x == np.c_[FRAME.race == "black", FRAME.race == "white", FRAME.age]).all()
    assert (sample.x[:, 2] ** 2).min() >= 400


@pytest.mark.parametrize("suffix", ["xlsx", "dta", "sav", "parquet", "rds"])
def test_a_file_cut_short_is_refused(tmp_path, suffix):
    WRITERS[suffix](path := tmp_path / f"data.{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(UsageError, match="may be damaged"):
        read(path)


def test_the_treated_level_is_never_guessed(tmp_path):
    WRITERS["dta"](path := tmp_path / "data.dta")
    with pytest.raises(UsageError, match=r"1 \(untreated\) and 2 \(treated\).*treated=LEVEL"):
        read(path, treated=None)
    with pytest.raises(UsageError, match="but not 'treat'"):
        read(path, treated="treat")
    with pytest.raises(UsageError, match="treated=LEVEL"):
        read(FRAME.assign(arm=(CODED.arm - 1).map({0: "no", 1: "yes"})), treated=None)
    assert (read(path, treated=2).sample.t == read(path, treated="TREATED").sample.t).all()
    assert (read(CODED.assign(arm=CODED.arm - 1), treated=0).sample.t == (CODED.arm == 1)).all()


def test_numbers_are_categories_only_if_declared(tmp_path):
    WRITERS["dta"](path := tmp_path / "data.dta")
    assert read(path, treated=2, read={"labels": False}).sample.names == ("race", "age")
    dataset = read(CODED, treated=2, categorical=["race"])
    assert dataset.sample.names == ("race[2]", "race[3]", "age")
    assert (dataset.covariates()["race[1]"] == (CODED.race == 1)).all()


def test_the_sheet_is_the_one_with_the_columns(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        FRAME[["y"]].to_excel(book, sheet_name="Notes")
        FRAME.to_excel(book, sheet_name="2023")
    assert read(path).settings["sheet"] == "2023"
    with pd.ExcelWriter(path, mode="a") as book:
        FRAME.head(20).to_excel(book, sheet_name="2024")
    with pytest.raises(UsageError, match=r"'2023', '2024'.*read.sheet"):
        read(path)
    assert len(read(path, read={"sheet": 2024}).sample) == 20


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1"])
def test_a_faulty_cell_is_not_taken_for_a_missing_outcome(tmp_path, cell):
    FRAME.to_excel(path := tmp_path / "book.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    book.active["A7"] = cell
    book.save(path)
    with pytest.raises(UsageError, match=r"'y' .* row 7: '#"):
        read(path, treatment=None, treated=None)


def test_a_workbook_may_mix_numbers_and_their_texts(tmp_path):
    written = [f"({-y})" if y < 0 else y for y in FRAME.y]
    FRAME.assign(y=written).to_excel(path := tmp_path / "book.xlsx", index=False)
    assert (read(path).sample.y == FRAME.y).all()


def test_a_frame_is_left_as_it_was():
    frame = FRAME.convert_dtypes().set_index(FRAME.index[::-1])
    frame.iloc[4, 2] = pd.NA
    before = frame.copy()
    assert 5 not in read(frame, missing="drop").rows
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": "birth_weights"}, "no such file. Did you mean 'birth_weight'"),
        ({"data": "."}, "a folder"),
        ({"data": 3}, "a file's name or a data frame"),
        ({"covariates": ["y"]}, "'y' is the outcome"),
        ({"covariates": ["arm"]}, "'arm' is the treatment"),
        ({"outcome": "race", "covariates": []}, "'race' must hold numbers.* row 1"),
        ({"categorical": ["sex"]}, "not among the covariates"),
        ({"missing": "impute"}, "refuse or drop"),
        ({"read": {"decimals": ","}}, "Did you mean 'decimal'"),
        ({"read": {"sheet": 1}}, "does not apply"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(UsageError, match=message):
        read(**{"data": FRAME} | options)


def test_a_pickle_is_not_opened(tmp_path):
    FRAME.to_pickle(path := tmp_path / "data.pkl")
    with pytest.raises(UsageError, match="can run code"):
        read(path)


@pytest.mark.parametrize(
    "stored",
    [
        'office:value-type="float" office:value="0"',
        'office:value-type="string" office:string-value=""',
    ],
)
def test_an_error_in_an_ods_file_is_neither_zero_nor_missing(tmp_path, stored):
    name = '<table:table-cell office:value-type="string" office:string-value="{}"/>'.format
    one = '<table:table-cell table:formula="of:=1" office:value-type="float" office:value="1"/>'
    error = f'<table:table-cell table:formula="of:=1/0" {stored} table:number-columns-repeated="2">'
    error += "<text:p>#DIV/0!</text:p></table:table-cell>"
    rows = [name("a") + name("y") + name("z"), one * 3, error + one, one * 3]
    sheet = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path := tmp_path / "book.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="data">{sheet}</table:table>')
    assert list(read_dataset(path, outcome="z", treatment=None, covariates=[]).sample.y) == [1] * 3
    with pytest.raises(UsageError, match=r"'y' .* row 3: '#DIV/0!'"):
        read_dataset(path, outcome="y", treatment=None, covariates=[])


def test_an_xls_file_warns_that_its_empty_cells_may_be_errors(caplog):
    path = Path(__file__).parent / "error.xls"  # y: 1, #DIV/0!, 2
    dataset = read_dataset(path, outcome="y", treatment=None, covariates=["x"])
    assert list(dataset.sample.t) == [1, 0, 1] and "#DIV/0!" in caplog.text


def test_a_missing_code_is_found_in_single_precision(tmp_path):
    frame = FRAME.assign(age=FRAME.age.astype("float32").mask(FRAME.index == 4, -99.9))
    frame.astype({"age": "float32"}).to_stata(path := tmp_path / "data.dta")
    assert read(path, read={"na": [-99.9]}, missing="drop").dropped == 1


def test_a_dash_among_numbers_is_not_silently_missing(tmp_path, caplog):
    FRAME.assign(y=["-", *FRAME.y[1:]]).to_csv(path := tmp_path / "data.csv")
    read(path, treatment=None, treated=None)
    assert "'-' is read as missing, in row 2" in caplog.text


def test_the_first_level_is_the_alphabetical_one_in_any_letter_case():
    assert read(FRAME.replace("white", "White")).levels["race"] == ("asian", "black", "White")


@pytest.mark.parametrize("start", ["", "exported today "])
def test_a_web_page_named_xls_gets_a_short_refusal(tmp_path, start):
    (path := tmp_path / "data.xls").write_text(start + FRAME.to_html())
    with pytest.raises(UsageError, match="unknown column" if start else "HTML") as refusal:
        read(path)
    assert len(str(refusal.value)) < 1000
