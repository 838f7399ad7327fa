import csv
import gzip
import io

import numpy as np
import pytest

from simbench import UsageError
from simbench.data import table
from simbench.data.dataset import read_dataset
from simbench.data.formats import delimited, records

PLAIN = "y,t,age,town\n1200.5,1,30,Köln\n-3.25,0,41,Bonn\n7,1,52,Köln\n0.5,0,23,Ulm\n"
Y, X = [1200.5, -3.25, 7, 0.5], [[30, 1, 0], [41, 0, 0], [52, 1, 0], [23, 0, 1]]
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def dataset_of(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        parts = {"outcome": "y", "treatment": "t", "covariates": ["age", "town"]}
        return read_dataset(path, **parts | options)

    return dataset_of


SAVED = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "spaces": PLAIN.replace(",", "  "),
    "decimal commas": EUROPEAN,
    "grouped with points": EUROPEAN.replace("1200", "1.200"),
    "grouped with commas": PLAIN.replace("1200.5", '"1,200.5"'),
    "currency": PLAIN.replace("1200.5", "$1200.5").replace("-3.25", "($3.25)"),
    "minus sign": PLAIN.replace("-", "\u2212"),
    "full width": PLAIN.replace("41", "\uff14\uff11"),
    "declared separator": "sep=;\n" + EUROPEAN,
    "byte order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-le"),
    "utf-16 big-endian": f"\ufeff{PLAIN}".encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "no closing line break": PLAIN.rstrip(),
    "spaces before quotes": PLAIN.replace(",Köln", ', "Köln"'),
    "cp1252": PLAIN.encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode()),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "titles": "Births, 2020\nExported today\n\n" + PLAIN,
    "empty rows": PLAIN.replace("Bonn\n", "Bonn\n\n,,,\n") + "\n\n",
    "stray spaces": PLAIN.replace(",", " , "),
    "header's case": PLAIN.replace("y,t,age", "Y,T,Age"),
    "level's case": PLAIN.replace("52,Köln", "52,KÖLN."),
    "closing separators": PLAIN.replace("\n", ",\n").replace("town,", "town"),
    "a remark under no name": PLAIN.replace("town", "town,").replace("Ulm", "Ulm,moved"),
    "footnote": PLAIN + "Source: the register\n",
    "total": PLAIN + "Total,2,146,\n",
    "booleans": PLAIN.replace(",1,", ",TRUE,").replace(",0,", ",FALSE,"),
}


@pytest.mark.parametrize("form", SAVED)
def test_the_same_table_however_it_was_saved(read, form):
    sample = read(SAVED[form]).sample
    assert (sample.y.tolist(), sample.t.tolist(), sample.x.tolist()) == (Y, [1, 0, 1, 0], X)
    assert sample.names == ("age", "town[Köln]", "town[Ulm]")


def test_what_was_detected_can_be_given_back(read):
    content = f"Title\n\n{EUROPEAN}".encode("cp1252")
    dataset = read(content)
    found = {"encoding": "cp1252", "separator": "semicolon", "header": "3", "decimal": "comma"}
    assert dataset.settings == {"format": "text", **found}
    assert dataset.rows.tolist() == [4, 5, 6, 7]
    assert read(content, read=found | {"header": 3}).sample.y.tolist() == Y


@pytest.mark.parametrize("seed", range(20))
def test_random_tables_survive_any_dialect(read, seed):
    rng = np.random.default_rng(seed)
    separator, mark = rng.choice(list(",;\t|")), rng.choice(list(".,"))
    y, age = rng.normal(size=(2, 30)) * 10.0 ** rng.integers(-8, 9, size=(2, 1))
    towns = rng.choice(['a "b"', "c, d; e", "f|g", "é"], 30)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=int(rng.integers(2)))
    writer.writerow(["y", "t", "age", "town"])
    for row in range(30):
        first, second = (str(value).replace(".", mark) for value in (y[row], age[row]))
        writer.writerow([first, row % 2, second, towns[row]])
    dataset = read(text.getvalue().encode(rng.choice(["utf-8", "utf-16", "cp1252"])))
    assert (dataset.sample.y == y).all() and (dataset.sample.x[:, 0] == age).all()
    assert dataset.levels["town"] == tuple(sorted(set(towns)))


@pytest.mark.parametrize("spelling", ["", " ", "NA", "n/a", "NaN", ".", "NULL", "#N/A", "-", "?"])
def test_spellings_of_missing(read, spelling, caplog):
    content = PLAIN.replace("41", spelling)
    with pytest.raises(UsageError, match=r"'age' is missing in row 3.*missing=drop"):
        read(content)
    dataset = read(content, missing="drop")
    assert (dataset.dropped, dataset.rows.tolist()) == (1, [2, 4, 5])
    assert "Dropped 1 of 4 rows" in caplog.text


def test_a_code_for_missing_can_be_named(read):
    assert read(PLAIN.replace("41", "-99.0"), read={"na": [-99]}, missing="drop").dropped == 1


@pytest.mark.parametrize("levels", [("Aa", "aa"), ("EU", "NA"), ("None", "Some"), ("A+", "A-")])
def test_levels_that_only_look_alike_or_missing_are_kept(read, levels):
    content = PLAIN.replace("Köln", levels[0]).replace("Bonn", levels[1]).replace("Ulm", levels[1])
    assert read(content).levels["town"] == levels


AMBIGUOUS = "y;t;age;town\n1.234;1;30;a\n987;0;41;b\n"


def test_an_ambiguous_number_is_settled_by_an_option_or_another_column(read):
    assert read(AMBIGUOUS, read={"decimal": "comma"}).sample.y[0] == 1234
    assert read(AMBIGUOUS, read={"decimal": "point"}).sample.y[0] == 1.234
    assert read(AMBIGUOUS.replace("30", "30,5")).sample.y[0] == 1234


REFUSED = {
    r"'y' has an ambiguous number format: '1.234' in row 2": AMBIGUOUS,
    r"'y' mixes number formats.*row 3.*row 2": EUROPEAN.replace("3,25", "3.25"),
    r"unknown column 'age'. Did you mean 'ages'": PLAIN.replace("age", "ages"),
    r"columns 3 and 5 are both called 'age'": PLAIN.replace("\n", ",age\n"),
    r"'age' looks numeric, but has text in row 4: '52 y'": PLAIN.replace("52", "52 y"),
    r"'age' is infinite in row 3": PLAIN.replace("41", "-Inf"),
    r"'y' is infinite in row 4": PLAIN.replace("7,", "1e999,"),
    r"'town' has the spreadsheet error '#REF!' in row 5": PLAIN.replace("Ulm", "#REF!"),
    r"'t' must hold two values.* 2 in row 5": PLAIN.replace("0.5,0", "0.5,2"),
    r"'t' holds only 1": PLAIN.replace(",0,", ",1,"),
    r"row 3 has 5 fields": PLAIN.replace("-3.25", "-3,25"),
    r"row 5 has 2 fields": PLAIN.replace(",23,Ulm", ""),
    r"a quote .* opens in row 3": PLAIN.replace("Bonn", '"Bonn'),
    r"a quote .* opens in row 4": PLAIN.replace("52,K", '52,"K').replace("Ulm\n", 'Ulm"'),
    r"row 2 is empty in every column used": PLAIN.replace("town\n", "town\n-,-,-,\n"),
    r"the file is empty": "",
    r"file is empty": "\n \n",
    r"no rows of data": "y,t,age,town\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_column_and_the_row(read, message):
    with pytest.raises(UsageError, match=message):
        read(REFUSED[message])


def test_limits(read, monkeypatch):
    towns = "".join(f"1,{row % 2},3,t{row}\n" for row in range(501))
    with pytest.raises(UsageError, match=r"'town' has 501 different values.* 500"):
        read("y,t,age,town\n" + towns)
    with pytest.raises(UsageError, match="more than 50,000 columns"):
        read("y,t,age,town" + ",x" * 50_000 + "\n")
    monkeypatch.setattr(table, "MOST_ROWS", 3)
    with pytest.raises(UsageError, match="more than 3 rows"):
        read(PLAIN)


ODDITIES = [
    *("", ",,,", " , , , ", "1,0,5", "1,0,5,a,", "1,0,5,a,b", '1,0,5,"a', '1,0,5,"a\nb"', ",,,a"),
    *('1,0,5, "a"', '1,0,5,"a"b', '1,0,5,a"b', '"1","0","5","a,""b"""', "Total,1,2,", "1,0,5,a\r"),
]


@pytest.mark.parametrize("seed", range(45))
def test_the_size_of_a_block_changes_nothing(read, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    lines = [f"{row},{row % 2},{row % 7},{'abc'[row % 3]}" for row in range(60)]
    lines.insert(rng.integers(61), ODDITIES[seed % len(ODDITIES)])
    content = "Title\ny,t,age,town\n" + "\n".join(lines) + "\nSource: made up\n" * (seed % 2)
    options = {"skip_rows": [int(rng.integers(3, 60))]} if seed % 4 == 0 else {}

    def outcome():
        try:
            dataset = read(content, missing="drop", read=options)
        except UsageError as error:
            return str(error)
        return dataset.rows.tolist(), dataset.sample.x.tolist(), dataset.levels, dataset.dropped

    in_one_block = outcome()
    monkeypatch.setattr(records, "BLOCK_CHARACTERS", int(rng.choice([1, 30])))
    assert outcome() == in_one_block


@pytest.mark.parametrize("separator", ",\t §")
def test_rows_are_split_as_the_standard_library_splits_them(separator):
    rng = np.random.default_rng(ord(separator))
    for _ in range(100):
        text = "".join(rng.choice([*'aé "\n', separator, separator], 25)) + 'a"\n'
        expected = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        found = records.read_rows(text, separator)
        assert [[cell.strip() for cell in row] for row in found] == [
            [cell.strip() for cell in row or [""]] for row in expected
        ], text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("sample", [32, 34, 36, 38])
def test_an_accent_far_into_a_file_is_read(read, monkeypatch, encoding, sample):
    monkeypatch.setattr(delimited, "SAMPLE_BYTES", sample)
    content = "y,t,age,town\n" + "1,0,30,Bonn\n" * 20 + "2,1,40,Köööööööln\n" * 20
    assert read(content.encode(encoding)).levels["town"] == ("Bonn", "Köööööööln")


def test_a_named_encoding_is_obeyed_or_refused(read):
    content = PLAIN.replace("Köln", "Москва").encode("cp1251")
    assert "Москва" in read(content, read={"encoding": "cp1251"}).levels["town"]
    with pytest.raises(UsageError, match=r"not text in utf-8.*name its encoding"):
        read(content, read={"encoding": "utf-8"})
    with pytest.raises(UsageError, match=r"unknown read.encoding 'utf-9'"):
        read(content, read={"encoding": "utf-9"})


def test_a_row_that_never_ends_is_refused(read, monkeypatch):
    monkeypatch.setattr(records, "BLOCK_CHARACTERS", 10)
    monkeypatch.setattr(records, "LONGEST_ROW", 50)
    with pytest.raises(UsageError, match="a row of more than 50 characters"):
        read(PLAIN.replace("Bonn", "Bonn" * 20))
