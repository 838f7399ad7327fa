import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import simbench
from simbench import UsageError
from simbench.store.ranges import gaps
from tests.running import chunks, toy_run

FORMAT_1 = Path(__file__).parent / "format_1"


def test_gaps_are_the_difference_of_the_sets():
    rng = np.random.default_rng(0)
    for _ in range(300):
        wanted, *held = (range(*sorted(rng.integers(20, size=2))) for _ in range(4))
        found = [number for gap in gaps(wanted, held) for number in gap]
        assert found == sorted(set(wanted).difference(*held))


def test_a_store_of_format_1_opens_whole(tmp_path):
    results = simbench.load(shutil.copytree(FORMAT_1, tmp_path / "copy"))
    expected = pd.read_csv(FORMAT_1 / "replicates.csv")
    found = results.replicates[expected.columns].replace("", None)
    assert expected.error.notna().any()
    assert_frame_equal(found, expected, check_dtype=False, rtol=1e-14)
    assert results.summary.failed.max() > 0
    assert results.config["seed"] == 1


def test_a_store_of_format_1_merges_whole_and_keeps_its_versions(tmp_path):
    old = simbench.load(shutil.copytree(FORMAT_1, tmp_path / "copy"))
    merged = simbench.merge(old.out)
    assert_frame_equal(merged.replicates, old.replicates)
    assert merged.versions == old.versions


def test_a_newer_format_is_refused(tmp_path):
    toy_run(out=tmp_path)
    (tmp_path / "simbench.json").write_text(json.dumps({"format": 2, "seed": 1}))
    for opening in (lambda: simbench.load(tmp_path), lambda: toy_run(out=tmp_path)):
        with pytest.raises(UsageError, match=r"format 2.*Upgrade"):
            opening()


def test_a_folder_belongs_to_one_seed(tmp_path):
    toy_run(out=tmp_path)
    with pytest.raises(UsageError, match="seed=1, not seed=2"):
        toy_run(out=tmp_path, seed=2)


def test_other_peoples_files_are_left_alone(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(UsageError, match="not simbench's"):
        toy_run(out=tmp_path)
    with pytest.raises(UsageError, match="as a folder"):
        toy_run(out=tmp_path / "summary.csv" / "below")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("damage", ["flip", "truncate", "empty"])
def test_a_damaged_chunk_is_never_read_and_is_recomputed(damage, tmp_path, caplog):
    whole = toy_run(out=tmp_path).replicates
    content = bytearray((path := chunks(tmp_path)[0]).read_bytes())
    content[200] ^= 1
    path.write_bytes({"flip": content, "truncate": content[:100], "empty": b""}[damage])
    with pytest.raises(UsageError, match="is damaged"):
        simbench.load(tmp_path).summary  # noqa: B018
    assert_frame_equal(toy_run(out=tmp_path).replicates, whole)
    assert "is damaged" in caplog.text


def test_a_manifest_cannot_point_outside_the_store(tmp_path):
    toy_run(out=tmp_path)
    path = tmp_path / "store" / "study.json"
    manifest = json.loads(path.read_text())
    manifest["series"][0]["digest"] = "../../elsewhere"
    path.write_text(json.dumps(manifest))
    with pytest.raises(UsageError, match="is damaged"):
        simbench.load(tmp_path)


def test_without_out_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simbench.run(design="toy_normal", estimators="toy_mean", reps=3)
    assert not list(tmp_path.iterdir())
