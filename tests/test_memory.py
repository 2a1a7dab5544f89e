import pytest

from lrsolvers import memory


@pytest.mark.parametrize(
    ("line", "tree", "name"),
    [
        ("0::/slurm/job/step", "", "memory.max"),
        ("4:memory:/slurm/job/step", "memory", "memory.limit_in_bytes"),
    ],
)
def test_the_tightest_limit_on_the_path_counts(tmp_path, monkeypatch, line, tree, name):
    (tmp_path / tree / "slurm/job/step").mkdir(parents=True)
    (tmp_path / "own").write_text(f"9:cpu:/other\n{line}\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    (tmp_path / tree / "slurm/job/step" / name).write_text("max")
    assert memory.available_bytes() > 1000
    (tmp_path / tree / "slurm/job" / name).write_text("1000")
    assert memory.available_bytes() == 0
