"""The files in data/ were written by format version 1, and must open in every later release."""

import shutil

import pandas as pd
import pytest
from helpers import DATA

import lrsolvers as lr
from lrsolvers.cli.main import main

SOURCES = [DATA / "asv-v1", DATA / "pytest-benchmark-v1.json", DATA / "compare-v1"]


@pytest.mark.slow
def test_three_sources_make_one_table_that_survives_a_report(tmp_path):
    table = lr.load_results(*SOURCES)
    assert table["source"].value_counts().to_dict() == {
        "asv": 36,
        "compare": 4,
        "pytest-benchmark": 2,
    }
    ran = table[table["status"] == "ok"]
    assert ran[["time", "time_q1", "error", "allocated_bytes", "stiffness"]].gt(0).all().all()
    assert table[["commit", "cpu", "blas", "numpy"]].ne("").all().all()
    assert table["threads"].eq(1).all()
    assert (
        table.loc[table["status"] == "skipped", "reason"].str.contains("no problem|Riccati").all()
    )
    assert main(["report", *map(str, SOURCES), "--out", str(tmp_path)]) == 0
    pd.testing.assert_frame_equal(lr.load_results(tmp_path), table)
    assert "![history " in (tmp_path / "report.md").read_text(encoding="utf-8")


def test_asv_and_pytest_benchmark_measure_the_same_case():
    table = lr.load_results(*SOURCES[:2])
    same = table.query("problem == 'cubic' and method == 'lowrank-strang' and status == 'ok'")
    assert set(same["source"]) == {"asv", "pytest-benchmark"}
    assert same["error"].tolist() == pytest.approx([3.04776e-5] * 3, rel=1e-5)


CSV = (DATA / "compare-v1/results.csv").read_bytes()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (CSV[:-60], "truncated|unexpected end"),
        (CSV[:-2], "truncated"),
        (CSV.splitlines()[0], "holds no results"),
        (CSV.replace(b"\n1,", b"\n3,"), "format version 3"),
        (CSV.replace(b",16,", b",x,"), "line 2 has an invalid value"),
        (b"a,b\n1,2\n", "not a results table"),
        (b"\x89PNG\r\n\x1a\n\xff", "not Unicode text"),
        (SOURCES[1].read_bytes()[:500], "truncated or invalid JSON"),
        (b'{"name": "package"}', "not results of"),
        (b'{"benchmarks": [], "machine_info": {}, "datetime": ""}', "holds no results"),
        (b'{"result_columns": []}', "damaged"),
    ],
    ids=range(12),
)
def test_bad_files_are_named(tmp_path, content, cause):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(ValueError, match=f"bad.json: .*({cause})"):
        lr.load_results(tmp_path / "bad.json")
    assert main(["report", str(tmp_path), "--out", str(tmp_path / "out")]) == 2
    assert not (tmp_path / "out").exists()


def test_an_unrelated_autosave_is_skipped_with_a_note(tmp_path):
    shutil.copy(SOURCES[1], tmp_path / "0001.json")
    (tmp_path / "0002.json").write_text('{"benchmarks": [], "machine_info": {}, "datetime": ""}')
    with pytest.warns(UserWarning, match="skipped .*0002.json: it holds no results"):
        assert len(lr.load_results(tmp_path)) == 2


@pytest.mark.parametrize("name", ["problems.json", "study.lock.toml", "requirements.txt"])
def test_a_huge_file_beside_the_results_is_refused_and_not_copied(name, tmp_path, capsys):
    shutil.copytree(DATA / "2aaa51c/grid", sent := tmp_path / "sent")
    with open(sent / name, "wb") as file:
        file.truncate(3 * 10**9)
    assert main(["report", str(sent), "--out", str(tmp_path / "out")]) == 2
    assert f"{name} is larger than the limit of" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
