import pytest
from helpers import DATA, ROOT

import lrsolvers as lr
from lrsolvers.bench.study.plan import plan
from lrsolvers.bench.study.spec import resolve_entries, schema
from lrsolvers.bench.study.spec.schema import read_document
from lrsolvers.cli.main import main


def test_huge_input_is_refused_at_once(tmp_path):
    with pytest.raises(ValueError, match="1,000,000,000 cases, beyond the limit"):
        resolve_entries.points(dict.fromkeys("abc", list(range(1000))))
    (tmp_path / "deep.toml").write_text(".".join(["a", '"b"'] * 25_000) + " = 1")
    with pytest.raises(ValueError, match="limit of 50 dotted parts"):
        schema.read_document(tmp_path / "deep.toml")
    with open(tmp_path / "results.csv", "wb") as file:
        file.truncate(5 * 10**8)
    with pytest.raises(ValueError, match="limit of 200 MB"):
        lr.load_results(tmp_path / "results.csv")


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


@pytest.mark.slow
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
    assert "method=scipy-rk45 rtol=1e-07\n2 cases" in printed


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("# Größe", f"targets = {[1 / k for k in range(2, 50_002)]}", "beyond the limit of 100"),
        ('inner = "rk4"', 'label = "a\\rb"', "has a carriage return"),
        ('inner = "rk4"', 'label = "rail"', "rail is a built-in method"),
    ],
    ids=["targets", "return", "label"],
)
def test_what_could_not_be_run_or_read_back_is_refused(dry_run, old, new, message):
    code, printed = dry_run(STUDY.replace(old, new))
    assert code == 2 and message in printed
