import importlib
import signal
import sys

from lrsolvers.study import overlay


def test_a_commits_modules_replace_the_working_trees_but_not_pythons(tmp_path):
    for side in ("base", "head"):
        (tmp_path / side).mkdir()
        (tmp_path / side / "my_scheme.py").write_text(f"SIDE = {side!r}\n")
        (tmp_path / side / "signal.py").write_text("raise SystemExit\n")
    try:
        for side in ("base", "head", "base"):
            overlay.use([str(tmp_path / side)])
            assert side == importlib.import_module("my_scheme").SIDE
            assert importlib.import_module("signal") is signal
    finally:
        overlay.use([])
    assert "my_scheme" not in sys.modules
