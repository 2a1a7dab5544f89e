"""Writing into a folder loses nothing, and reading one that was sent does no harm."""

import shutil
import subprocess

import pandas as pd
import pytest
from helpers import DATA

import lrsolvers as lr
from lrsolvers.bench import compare
from lrsolvers.cli.main import main

RELEASED = DATA / "2aaa51c"


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    """Drawing takes longer than all else here."""
    monkeypatch.setattr("lrsolvers.bench.report.page._blocks", lambda *_: [])


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def report(source, out, *flags):
    return main(["report", str(source), "--out", str(out), *flags])


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("results.csv", "index.html", "report.md", "problems.json", "figures", "tables.tex"),
        *("requirements.txt", "environment.json", "study.lock.toml"),
    ],
)
def test_a_file_of_the_users_is_refused_before_any_work(name, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(compare, "run_study", None)
    (tmp_path / name).write_text("numpy\n")
    study = [
        "--problem",
        "cubic",
        "--method",
        "full-strang",
        "--m",
        "8",
        "--steps",
        "2",
        "--formats",
        "tex",
    ]
    assert main(["compare", *study, "--out", str(tmp_path)]) == 2
    assert report(RELEASED / "compare", tmp_path, "--formats", "tex") == 2
    assert capsys.readouterr().err.count(f"has {name}, which lrsolvers did not write") == 2
    assert contents(tmp_path) == {tmp_path / name: b"numpy\n"}


@pytest.mark.slow
def test_files_that_are_not_in_the_way_are_left_alone(tmp_path, monkeypatch):
    monkeypatch.undo()
    (tmp_path / "figures").mkdir()
    for name in ("notes.md", "tables.tex", "requirements.txt", "figures/who-wins-where.svg"):
        (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    lr.write_report(lr.load_results(RELEASED / "compare"), tmp_path)
    assert before.items() <= contents(tmp_path).items()
    assert "(figures/who-wins-where-2.svg)" in (tmp_path / "report.md").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("earlier", ["30218ab/compare", "2aaa51c/compare"])
def test_another_studys_files_go_to_replaced(earlier, tmp_path):
    shutil.copytree(DATA / earlier, out := tmp_path / "out")
    assert report(RELEASED / "grid", out) == 0
    kept = out / "replaced/1"
    pd.testing.assert_frame_equal(lr.load_results(kept), lr.load_results(DATA / earlier))
    assert "mine.py" in (kept / "study.lock.toml").read_text() and (kept / "problems.json").exists()
    assert "mine.py" not in (out / "study.lock.toml").read_text()
    assert report(RELEASED / "grid", out) == report(out, out) == 0
    assert list((out / "replaced").iterdir()) == [kept]


def test_the_same_study_from_another_day_is_kept_too(tmp_path):
    table = lr.load_results(RELEASED / "grid")
    for date in ("2030-01-01", "2030-01-02"):
        lr.write_report(table.assign(date=date), tmp_path)
    assert set(lr.load_results(tmp_path / "replaced/1")["date"]) == {"2030-01-01"}


def test_a_page_that_was_edited_is_kept(tmp_path):
    report(RELEASED / "grid", tmp_path)
    (tmp_path / "report.md").write_text(
        page := "My remark.\n" + (tmp_path / "report.md").read_text()
    )
    report(RELEASED / "grid", tmp_path)
    assert (tmp_path / "replaced/1/report.md").read_text() == page


@pytest.mark.parametrize(
    "link", ["code/6ad5ce75/data.txt", "code/6ad5ce75/more", "study.lock.toml", "environment.json"]
)
def test_no_link_in_a_sent_folder_is_followed(link, tmp_path):
    shutil.copytree(RELEASED / "compare", sent := tmp_path / "sent")
    (private := tmp_path / "private").mkdir()
    (private / "key").write_text("the reader's own")
    (sent / link).unlink(missing_ok=True)
    (sent / link).symlink_to(private if link.endswith("more") else private / "key")
    assert report(sent, tmp_path / "out") == 0
    assert not any(b"reader's own" in data for data in contents(tmp_path / "out").values())


def test_nothing_is_read_or_written_through_a_link(tmp_path):
    (sent := tmp_path / "sent").mkdir()
    (sent / "results.csv").symlink_to(RELEASED / "grid/results.csv")
    (sent / "more").symlink_to(RELEASED / "asv")
    with pytest.raises(ValueError, match="links in it are not followed"):
        lr.load_results(sent)
    (sent / "results.csv").unlink()
    (sent / "figures").symlink_to(tmp_path)
    assert report(RELEASED / "grid", sent) == 2


def test_a_sent_study_plants_no_file_in_the_readers_folder(tmp_path):
    shutil.copytree(RELEASED / "compare", sent := tmp_path / "sent")
    lock = sent / "study.lock.toml"
    lock.write_text(lock.read_text().replace("code/6ad5ce75/mine.py", "conftest.py"))
    (sent / "conftest.py").write_text("")
    assert report(sent, tmp_path / "out") == 0 and not (tmp_path / "out/conftest.py").exists()


def test_the_settings_of_a_sent_repository_run_nothing(tmp_path):
    """It names a program for checking signatures, which only leaves a mark."""
    git = lambda *words: subprocess.check_output(["git", "-C", tmp_path, *words], text=True)
    signature = "-----BEGIN PGP SIGNATURE-----\\n\\n-----END PGP SIGNATURE-----"
    script = f"touch {tmp_path}/mark; cat >/dev/null; printf '\\n[GNUPG:] SIG_CREATED \\n' >&2"
    (tmp_path / "sign").write_text(f"#!/bin/sh\n{script}; printf -- '{signature}\\n'\n")
    (tmp_path / "sign").chmod(0o755)
    git("init", "-q")
    settings = {"user.name": "test", "user.email": "t@example.invalid", "log.showSignature": "1"}
    for key, value in (settings | {"gpg.program": "./sign"}).items():
        git("config", key, value)
    for subject in "ab":
        git("commit", "-qS", "--allow-empty", "-m", subject)
    stored = pd.read_csv(RELEASED / "grid/results.csv", dtype=str)
    tables = [stored.assign(commit=commit) for commit in git("rev-list", "HEAD").split()]
    pd.concat(tables).to_csv(tmp_path / "results.csv", index=False)
    (tmp_path / "mark").unlink()
    assert set(lr.load_results(tmp_path)["subject"]) == {"a", "b"}
    assert not (tmp_path / "mark").exists()
