import pytest
from projects import FLIT, Project

from lrsolvers.bench.repository import scaffold


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "a project")


def test_the_workflow_installs_what_the_project_needs(project):
    project.write({"pyproject.toml": FLIT, "requirements.txt": "", "bench/study.toml": ""})
    root, imported = project.folder, {pytest.__file__: ""}
    files = scaffold.files(root, root, scaffold.Layout(), root / "bench/study.toml", imported)
    assert "./. -r requirements.txt pytest" in files[root / ".github/workflows/lrsolvers.yml"]
