import hashlib
import os
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pooch
import pytest

from simbench import UsageError
from simbench.data import datasets

needs_data = pytest.mark.skipif(
    not os.environ.get("SIMBENCH_DATA"),
    reason="set SIMBENCH_DATA to a folder that holds ACTG175.txt and nsw.rda",
)
CONTENT = b"treat cd496\r\n0 100\r\n1 NA\r\n"


def effect(frame, outcome, treatment):
    means = frame.groupby(treatment)[outcome].mean()
    return means[1] - means[0]


def test_birth_weights_have_the_known_difference_in_means():
    frame = datasets.load("birth_weight")
    assert frame.shape == (4642, 28)
    assert effect(frame, "bweight", "mbsmoke_") == pytest.approx(-275.2519, abs=1e-4)


def test_changed_birth_weights_are_refused(monkeypatch):
    monkeypatch.setattr(datasets, "BIRTH_WEIGHT_FILE", "statsmodels/__init__.py")
    with pytest.raises(datasets.DataUnavailable, match="missing or changed"):
        datasets.load("birth_weight")


@needs_data
def test_actg175_has_its_missing_outcomes():
    outcome = datasets.load("actg175")["cd496"]
    assert (len(outcome), outcome.isna().sum()) == (2139, 797)
    assert outcome.mean() == pytest.approx(328.5708, abs=1e-4)


@needs_data
@pytest.mark.parametrize(
    ("name", "rows", "known"), [("nsw_lalonde", 722, 886.3038), ("nsw_dw", 445, 1794.3424)]
)
def test_experiments_give_the_known_benchmarks(name, rows, known):
    frame = datasets.load(name)
    assert len(frame) == rows
    assert effect(frame, "re78", "treat") == pytest.approx(known, abs=1e-4)


@needs_data
@pytest.mark.parametrize(
    ("name", "rows", "known"), [("psid1", 2490, 21553.92), ("cps1", 15992, 14846.66)]
)
def test_surveys_are_untreated_and_have_the_known_earnings(name, rows, known):
    frame = datasets.load(name)
    assert (len(frame), frame["treat"].sum()) == (rows, 0)
    assert frame["re78"].mean() == pytest.approx(known, abs=0.01)


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(UsageError, match="birth_weight"):
        datasets.load("birthweight")


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The file that a local server offers as ACTG 175, with an empty cache."""
    folder = tmp_path / "served"
    folder.mkdir()
    (folder / "trial.txt").write_bytes(CONTENT)
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    url = f"http://127.0.0.1:{server.server_port}/trial.txt"
    source = datasets.Download(url, hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setitem(datasets.SOURCES, "actg175", source)
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.delenv("SIMBENCH_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield folder / "trial.txt"
    server.shutdown()
    server.server_close()


def test_a_download_is_cached(served):
    first = datasets.load("actg175")
    served.unlink()
    assert first["cd496"].isna().tolist() == [False, True]
    assert datasets.load("actg175").equals(first)


def test_a_damaged_cache_is_fetched_again(served, tmp_path):
    first = datasets.load("actg175")
    (tmp_path / "cache" / "trial.txt").write_text("damaged")
    assert datasets.load("actg175").equals(first)


def test_a_changed_download_is_refused_and_not_kept(served, tmp_path):
    served.write_bytes(CONTENT + b"1 5\r\n")
    with pytest.raises(datasets.DataUnavailable, match="SHA-256 differs"):
        datasets.load("actg175")
    assert not list((tmp_path / "cache").iterdir())


def test_a_failed_download_says_how_to_get_the_file(served):
    served.unlink()
    with pytest.raises(datasets.DataUnavailable, match=r"Save http.*trial\.txt.*SIMBENCH_DATA"):
        datasets.load("actg175")


def test_a_named_folder_replaces_the_download(served, tmp_path, monkeypatch):
    monkeypatch.setenv("SIMBENCH_DATA", str(tmp_path))
    with pytest.raises(datasets.DataUnavailable, match=r"has no trial\.txt"):
        datasets.load("actg175")
    (tmp_path / "trial.txt").write_bytes(b"other")
    with pytest.raises(datasets.DataUnavailable, match="not the original"):
        datasets.load("actg175")
    (tmp_path / "trial.txt").write_bytes(CONTENT)
    assert len(datasets.load("actg175")) == 2
    assert not (tmp_path / "cache").exists()
