import os

from lrsolvers.files.atomic import remove_partial_files


def test_what_a_killed_writer_left_is_removed(tmp_path):
    (tmp_path / "cases").mkdir()
    kept = [tmp_path / f".a.csv.{os.getpid()}-0123abcd.partial", tmp_path / ".notes.partial"]
    left = [tmp_path / ".a.csv.0123abcd.partial", tmp_path / "cases/.b.999999999-0123abcd.partial"]
    for path in kept + left:
        path.touch()
    remove_partial_files(tmp_path)
    assert sorted(tmp_path.rglob("*.partial")) == sorted(kept)
