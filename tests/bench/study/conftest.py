import pytest
from study_folders import LOGGED, OWN


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "study.toml").write_text(LOGGED)
    return tmp_path
