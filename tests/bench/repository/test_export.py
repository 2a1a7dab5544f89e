"""Laying out a commit without links, as on Windows, or where git keeps its refs in a table."""

import os
import subprocess
from pathlib import Path

import pytest

from lrsolvers.bench.harness import git
from lrsolvers.bench.repository import export


@pytest.fixture
def root(tmp_path):
    (root := tmp_path / "repository").mkdir()
    (root / "method.py").write_text("")
    command = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Start"], ["tag", "-am", "One", "v1"]):
        subprocess.run([*command, *words], cwd=root, check=True, capture_output=True)
    return root


def test_data_are_copied_where_they_cannot_be_linked(root, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(1314, "A required privilege is not held by the client")

    (root / "tables").mkdir()
    (root / "tables/load.txt").write_text("1")
    (root / "README").write_text("2")
    monkeypatch.setattr(os, "symlink", refuse)
    tree = export.with_named_files(
        export.of_commit(root, git.head(root), root, tmp_path / "copy"), []
    )
    assert [Path(tree.files, name).read_text() for name in ("tables/load.txt", "README")] == [*"12"]


def test_an_export_has_its_head_and_tags_in_any_format_of_refs(root, tmp_path, monkeypatch):
    monkeypatch.setenv("GIT_DEFAULT_REF_FORMAT", "reftable")
    git.export(root, git.head(root), tmp_path / "copy")
    assert git.git(tmp_path / "copy", "describe") == "v1"
    assert not (tmp_path / "copy/.git/packed-refs").exists()  # git before 2.45 has no tables
