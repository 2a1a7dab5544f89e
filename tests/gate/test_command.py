import subprocess

import pytest
from helpers import run_cli


@pytest.fixture
def repository(tmp_path):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["commit", "--allow-empty", "-m", "Start"]):
        subprocess.run([*git, *arguments], cwd=tmp_path, check=True, capture_output=True)
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere"], "unknown revision 'nowhere'"),
        (["HEAD", "$(touch x)"], "unknown revision"),
        (["HEAD", "--select", "("], "not a regular expression"),
        (["HEAD"], "has no asv.conf.json"),
    ],
)
def test_could_not_measure(repository, arguments, cause):
    done = run_cli("check", *arguments, cwd=repository)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr and "Traceback" not in done.stderr


def test_a_build_that_cannot_start(repository):
    (repository / "asv.conf.json").write_text("{")
    done = run_cli("check", "HEAD", cwd=repository)
    assert done.returncode == 2 and "could not build base" in done.stderr


def test_a_python_that_is_not_installed_is_named(repository):
    (repository / "asv.conf.json").write_text(
        '{"version": 1, "project": "p", "repo": ".", "environment_type": "virtualenv", '
        '"pythons": ["3.1"]}'
    )
    done = run_cli("check", "HEAD", cwd=repository)
    assert done.returncode == 2 and "no Python 3.1" in done.stderr.splitlines()[-1]
