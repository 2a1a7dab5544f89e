import pytest
import scipy.io
from helpers import DATA, ROOT

from lrsolvers.bench.study.spec.expand import plan
from lrsolvers.bench.study.spec.schema import read_document
from lrsolvers.cli.main import main

STUDY = """\
# Größe
problems = ["cubic"]
methods = ["full-strang", { name = "lowrank-strang", inner = "rk4" }]

[grid]
m = [16, 32]
rank = [2, "adaptive"]
stiffness = 0.5
steps = 5
"""


@pytest.fixture
def dry_run(tmp_path, capsys):
    def run(content, *flags):
        path = tmp_path / "study.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        code = main(["compare", str(path), "--dry-run", "--out", str(tmp_path / "out"), *flags])
        assert not (tmp_path / "out").exists()
        captured = capsys.readouterr()
        return code, captured.out + captured.err

    return run


def test_the_grid(dry_run):
    code, printed = dry_run(STUDY)
    assert code == 0
    assert [line.strip() for line in printed.splitlines()[3:]] == [
        "problem=cubic alpha=0.5 m=32 method=full-strang steps=5",
        "problem=cubic alpha=0.5 m=32 method=lowrank-strang inner=rk4 rank=2 steps=5",
        "problem=cubic alpha=0.5 m=32 method=lowrank-strang inner=rk4 rtol=1e-08 steps=5",
        "6 cases",
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_as_people_save_it(dry_run, encoding, newline):
    assert dry_run(STUDY.replace("\n", newline).encode(encoding)) == dry_run(STUDY)


def test_flags_replace_what_the_study_says(dry_run):
    _, printed = dry_run(STUDY, "--m", "8", "--method", "lie-trotter", "--rank", "3", "9")
    assert (
        "m=8 method=lie-trotter rank=9 steps=5 (skipped: the rank is above m)\n2 cases" in printed
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("steps", "step", "grid: unknown key 'step'. Did you mean 'steps'?"),
        ("methods", "method", "Did you mean 'methods'?"),
        ("inner", "iner", "methods, entry 2: unknown key 'iner'. Did you mean 'inner'?"),
        ("full-strang", "fullstrang", "Did you mean 'full-strang'?"),
        ('"cubic"', '"cubik"', "Did you mean 'cubic'?"),
        ('"cubic"', '{ name = "heat", parameters = { swaped = true } }', "mean 'swapped'?"),
        ('"cubic"', '{ name = "heat", parameters = { swapped = 3 } }', "true or false"),
        ('"cubic"', '{ name = "heat", methods = ["nobody"] }', "unknown label under methods"),
        ('"cubic"', '"missing.py:cubic"', "missing.py: no such file"),
        ('"cubic"', '{ model = "no.mat", equation = "riccati", t_end = 1 }', "no.mat: no such"),
        ("steps = 5", "steps = 0", "steps must be positive"),
        ("steps = 5", "steps = []", "steps is an empty list"),
        ("[16, 32]", "[1, 32]", "m must be at least 2"),
        (
            "steps = 5",
            f"steps = {list(range(1, 2000))}",
            "11,994 cases, beyond the limit of 10,000",
        ),
        ("steps = 5", "steps = [5", "not valid TOML"),
        ("# Größe", "version = 2", "format version 2"),
    ],
)
def test_mistakes_are_named_before_any_work(dry_run, old, new, message):
    code, printed = dry_run(STUDY.replace(old, new))
    assert code == 2 and message in printed


def test_a_code_page_is_refused(dry_run):
    assert "save the file as UTF-8" in dry_run(STUDY.encode("cp1252"))[1]


@pytest.mark.parametrize("path", [DATA / "compare-v1/study.lock.toml", ROOT / "reports/study.toml"])
def test_stored_studies_open(path):
    assert plan(read_document(path))


def test_any_changed_input_changes_the_key(tmp_path):
    (tmp_path / "own_helper.py").write_text("SIZE = 8\n")
    (tmp_path / "own.py").write_text(
        "import lrsolvers as lr, own_helper\ndef own(): return lr.problems.cubic(own_helper.SIZE)\n"
    )
    scipy.io.savemat(tmp_path / "model.mat", {"A": -1.0, "B": 1.0})
    model = '{ model = "model.mat", equation = "lyapunov", t_end = 1 }'
    (tmp_path / "study.toml").write_text(
        f'problems = ["own.py:own", {model}, "heat"]\nmethods = ["full-strang"]\ngrid.steps = 2'
    )
    keys = lambda: [job.key for job in plan(read_document(tmp_path / "study.toml"))]
    before = keys()
    assert keys() == before
    (tmp_path / "own_helper.py").write_text("SIZE = 9\n")
    scipy.io.savemat(tmp_path / "model.mat", {"A": -2.0, "B": 1.0})
    assert [old == new for old, new in zip(before, keys(), strict=True)] == [False, False, True]


def test_deep_nesting_is_named(dry_run):
    code, printed = dry_run("title = " + "[" * 5000 + "]" * 5000)
    assert code == 2 and "nested too deeply" in printed


def test_lists_are_swept_unless_the_option_takes_one(dry_run, tmp_path):
    (tmp_path / "dense.py").write_text(
        "import lrsolvers as lr\nclass Dense(lr.integrators.FullStrang):\n"
        "    def __init__(self, theta=0.5, weights=(1, 2)): pass\n"
    )
    entry = 'file = "dense.py"\nname = "Dense"\nrtol = [1e-3, 1e-7]\n'
    options = "options = { theta = [0.5, 1], weights = [3, 4] }"
    _, printed = dry_run(f'problems = ["cubic"]\ngrid.steps = 2\n[[methods]]\n{entry}{options}')
    assert "rtol=1e-07 steps=2 theta=1 weights=[3, 4]" in printed and "4 cases" in printed


def test_targets_replace_the_grid_and_steps_bring_it_back(dry_run):
    assert "inner=rk4 to 0.001 1e-06\n4 cases" in dry_run(STUDY, "--targets", "1e-6", "1e-3")[1]
    assert "6 cases" in dry_run("targets = 1e-3\n" + STUDY, "--steps", "7")[1]


def test_a_study_of_the_first_release_with_solve_ivp(dry_run):
    _, printed = dry_run(
        'problems = ["cubic"]\nmethods = [{ name = "solve_ivp", rtol = [1e-3, 1e-7] }]'
    )
    assert "method=solve_ivp rtol=1e-07\n2 cases" in printed
