"""asv and pytest-benchmark on this repository's suites, with the flags that their users give."""

import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from checkout_benchmarks import asv_plugin
from checkout_benchmarks import axes as along
from helpers import ROOT

import lrsolvers as lr
from lrsolvers.bench.harness import axes

SETTINGS = json.loads((ROOT / "asv.conf.json").read_text())
# With xdist's variables, pytest-benchmark would time nothing.
VARIABLES = {name: value for name, value in os.environ.items() if "XDIST" not in name}
FEW = ["tests/benchmarks", "-q", "-k", "AlongSize and (m[63] or m[127])"]


def is_default(name):
    return any(re.search(pattern, name) for pattern in asv_plugin.DEFAULT_SELECTION)


def test_plain_asv_runs_the_axes_and_quick_alone():
    assert is_default("axes.AlongRank.time_run(2)") and is_default("solves.Quick.track_error()")
    assert not is_default("gate.Gate.time_run()") and not is_default("solves.SizeCubic.time_run()")


def test_asvs_site_gets_numbers_and_only_steady_regressions():
    assert along.AlongSize.params[1][:2] == [63, 127] and "lie-trotter" in along.AlongSize.params[0]
    hidden = SETTINGS["regressions_first_commits"]
    listed = lambda name: (
        not any(re.match(pattern, f"solves.Quick.{name}('a')") for pattern in hidden)
    )
    assert listed("track_relative_time") and not listed("time_run") and not listed("peakmem_run")


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """The suites beside a slower library than the installed one, and without Hypothesis."""
    folder = tmp_path_factory.mktemp("clone")
    for name in ("benchmarks", "lrsolvers", "tests/benchmarks", "tests/support"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "tests/conftest.py", "asv.conf.json"):
        shutil.copy(ROOT / name, folder / name)
    with open(folder / "lrsolvers/integrators/substeps.py", "a", encoding="utf-8") as file:
        file.write("# slower\n")
    (folder / "tests/hypothesis.py").write_text("raise ModuleNotFoundError('hypothesis')")
    return folder


def run_pytest(clone, *flags):
    command = [sys.executable, "-P", "-m", "pytest", *FEW, "-p", "no:hypothesispytest", *flags]
    return subprocess.run(
        command, cwd=clone, env=VARIABLES, capture_output=True, text=True, timeout=300
    )


@pytest.mark.slow
def test_pytest_groups_draws_saves_and_names_a_stale_copy(clone):
    flags = ["--benchmark-group-by=param:method,param:m", "--benchmark-save=base"]
    done = run_pytest(clone, *flags, "--benchmark-histogram=drawn/h")
    assert done.returncode == 0 and "'method=lie-trotter m=127'" in done.stdout, done.stdout
    drawn = (clone / "drawn/h-method=full-strang_m=63.svg").read_text(encoding="utf-8")
    assert "full-strang m=63" in drawn
    installed = importlib.util.find_spec("lrsolvers.integrators.substeps").origin
    assert installed in done.stdout and f"{clone}/lrsolvers/integrators" in done.stdout
    assert len(lr.load_results(clone / ".benchmarks")) == 2 * len(along.METHODS)
    done = run_pytest(clone, "--benchmark-compare", "--benchmark-group-by=param:m")
    assert "lowrank-strang m=63 (0001_base)" in done.stdout


@pytest.mark.slow
def test_a_loss_of_accuracy_is_told_in_words(clone):
    suite = clone / "tests/benchmarks/test_suite.py"
    suite.write_text(re.sub(r'"AlongSize": \(.*?\)', '"AlongSize": (1, 1e-9)', suite.read_text()))
    done = run_pytest(clone, "--benchmark-disable")
    assert "the error of full-strang is 2.66e-04, above its bound of 1.00e-09" in done.stdout


def collected(*flags):
    command = [sys.executable, "-P", "-m", "pytest", "--collect-only", "-q", *flags]
    lines = subprocess.check_output(command, cwd=ROOT, env=VARIABLES, text=True).splitlines()
    return [line for line in lines if "::" in line]


@pytest.mark.slow
def test_from_the_root_benchmark_only_runs_the_default_suites():
    found = {re.search(r"test_case\[(\w+)", line)[1] for line in collected("--benchmark-only")}
    assert found == {*axes.AXES, "Quick"}


@pytest.mark.slow
def test_keywords_select_one_case_under_its_old_id():
    assert collected("-k", "AlongRank and rank[2] and method[lowrank-strang]") == [
        "tests/benchmarks/test_suite.py::test_case[AlongRank-problem=allen_cahn,alpha=0.001,m=511,"
        "method=lowrank-strang,rank=2,steps=10]"
    ]
