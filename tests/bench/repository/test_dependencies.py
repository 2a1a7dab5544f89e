"""Each commit runs on its own libraries and packages, and on no library of the working tree."""

import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest
from projects import RIGHT, Project, study, wrapper

from lrsolvers.bench.repository import dependencies, export
from lrsolvers.bench.study.user_code.commit_tree import Tree


def test_what_a_commit_declares(tmp_path):
    tree = Tree(tmp_path / "root", tmp_path, "head")
    (tree.files / "sub").mkdir(parents=True)
    lines = "# why\r\n-r sub/more.txt\r\n-e .\r\nlrsolvers\r\na==1 \\\n --hash=sha256:0  # pin\r\n"
    (tree.files / "requirements.txt").write_bytes(lines.encode("utf-8-sig"))
    (tree.files / "sub/more.txt").write_text("b>=2\n-r more.txt\n")
    assert dependencies.declared(tree, tree.root / "sub") == {"a==1", "b>=2"}


def test_a_package_brings_those_of_the_repository_that_it_requires(tmp_path):
    needs = {"solver": ["Demo_Kernels>=1"], "demo-kernels": ["tables"], "tables": [], "apart": []}
    for name, required in needs.items():
        (tmp_path / name).mkdir()
        text = f'[project]\nname = "{name}"\ndependencies = {required}'
        (tmp_path / name / "pyproject.toml").write_text(text)
    found = export.packages(tmp_path, Path("solver"), [Path(k, "pyproject.toml") for k in needs])
    assert sorted(map(str, found)) == ["demo-kernels", "solver", "tables"]


@pytest.mark.slow
def test_a_commit_that_pins_a_bad_release_fails(tmp_path):
    project = Project(tmp_path / "project")
    project.variables |= {"PIP_FIND_LINKS": str(tmp_path), "PIP_NO_INDEX": "1"}
    for version, weight in (("1", "0.5"), ("2", "0.45")):
        info = f"demo_rk-{version}.dist-info"
        with zipfile.ZipFile(tmp_path / f"demo_rk-{version}-py3-none-any.whl", "w") as wheel:
            wheel.writestr("demo_rk.py", RIGHT.replace("0.5 * f", f"{weight} * f"))
            wheel.writestr(
                f"{info}/METADATA", f"Metadata-Version: 2.1\nName: demo-rk\nVersion: {version}"
            )
            wheel.writestr(
                f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any"
            )
            wheel.writestr(f"{info}/RECORD", "")
    own = {"wrapper.py": wrapper("from demo_rk import heun"), "study.toml": study()}
    for version in "123":
        project.commit("Pin", own | {"requirements.txt": f"demo-rk=={version}"})
    done = project.check("HEAD~2", "HEAD~1", "--threshold", "time=off")
    assert done.returncode == 1 and "only head has `demo-rk==2`" in done.stdout, done.stderr
    done = project.check("HEAD~1")
    assert done.returncode == 2 and "could not install" in done.stderr


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc") or not Path("/proc").is_dir(), reason="needs Linux's cc")
def test_a_library_that_was_compiled_by_hand_is_refused(tmp_path):
    project = Project(tmp_path / "project")
    top = "import ctypes\nfrom rk import heun\nkept = ctypes.CDLL('libown.so')"
    project.commit("Start", {"wrapper.py": wrapper(top), "study.toml": study(), "rk.py": RIGHT})
    project.commit("Go on", {"own.c": "int own(void) { return 1; }"})
    subprocess.check_call(["cc", "-shared", "-o", "libown.so", "own.c"], cwd=project.folder)
    project.variables["LD_LIBRARY_PATH"] = str(project.folder)
    done = project.check("HEAD~1")
    assert done.returncode == 2 and "libown.so" in done.stdout + done.stderr
