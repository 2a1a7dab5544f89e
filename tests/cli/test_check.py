import subprocess

import pytest
from helpers import run_cli


@pytest.fixture
def repository(tmp_path):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["commit", "--allow-empty", "-m", "Start"]):
        subprocess.run([*git, *arguments], cwd=tmp_path, check=True, capture_output=True)
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere"], "unknown revision 'nowhere'"),
        (["HEAD", "$(touch x)"], "unknown revision"),
        (["HEAD", "--select", "("], "not a regular expression"),
        (["HEAD"], "for your own code, give --study"),
        (["HEAD", "HEAD", "--worktree"], "give only BASE"),
    ],
)
def test_could_not_measure(repository, arguments, cause):
    done = run_cli("check", *arguments, cwd=repository)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr and "Traceback" not in done.stderr
