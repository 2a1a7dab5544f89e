import json

import numpy as np
import pytest
import scipy.io
from helpers import DATA, rel

import lrsolvers as lr
from lrsolvers.cli.main import main
from lrsolvers.problems.grids import points, variable_diffusion


@pytest.mark.parametrize("method", ["full-strang", "affine-strang"])
@pytest.mark.parametrize("name", ["variable_riccati", "ginzburg_landau"])
@pytest.mark.filterwarnings("ignore:.*loses its order")
def test_round_trip(tmp_path, method, name):
    saved = lr.solve(getattr(lr.problems, name)(12), method, steps=9, rank=9, t_eval=[0.1, 0.5])
    lr.save_solution(tmp_path / "result", saved)
    loaded = lr.load_solution(tmp_path / "result")
    assert (loaded.method, loaded.stats) == (saved.method, saved.stats)
    for field in ("t", "ranks", "t_eval", "gains"):
        assert np.array_equal(getattr(loaded, field), getattr(saved, field))
    pairs = zip([*loaded.states, loaded.final], [*saved.states, saved.final], strict=True)
    assert all(rel(ours, theirs) < 1e-15 for ours, theirs in pairs)


def test_version_1_opens():
    loaded = lr.load_solution(DATA / "solution-v1.npz")
    assert loaded.t_eval.tolist() == [0.25, 0.5] and loaded.gains[0].shape == (1, 8)
    assert rel(loaded, lr.reference(lr.problems.variable_riccati(8))) < 1e-3


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "result.npz"
    path.write_bytes(b"old")
    solution = lr.load_solution(DATA / "solution-v1.npz")
    monkeypatch.setattr(np, "savez", lambda file, **_: file.write(b"new") / 0)
    with pytest.raises(ZeroDivisionError):
        lr.save_solution(path, solution)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_foreign_newer_and_truncated_files(tmp_path):
    np.savez(tmp_path / "foreign.npz", X=np.eye(2))
    np.savez(
        tmp_path / "newer.npz", header=json.dumps({"format": "lrsolvers-solution", "version": 9})
    )
    (tmp_path / "cut.npz").write_bytes((DATA / "solution-v1.npz").read_bytes()[:900])
    for name, cause in {
        "foreign": "not a solution",
        "newer": "version 9",
        "cut": "truncated",
    }.items():
        with pytest.raises(ValueError, match=f"{name}.npz: .*{cause}"):
            lr.load_solution(tmp_path / f"{name}.npz")


def solve_command(folder, m, equation, *extra, drop=""):
    x = points(m)
    model = {"A": variable_diffusion(m) / 10, "B": 5 * x / m**0.5, "C": np.ones(m) / m**0.5}
    scipy.io.savemat(folder / "model.mat", {k: v for k, v in model.items() if k != drop})
    arguments = ["--equation", equation, "--t-end", "0.5", "--out", str(folder / "x.npz"), *extra]
    return main(["solve", str(folder / "model.mat"), *arguments]), model


@pytest.mark.slow
@pytest.mark.parametrize("m", [30, 410])
@pytest.mark.parametrize("equation", ["lyapunov", "riccati"])
def test_the_command_meets_its_default_accuracy(tmp_path, m, equation):
    code, model = solve_command(tmp_path, m, equation)
    if equation == "lyapunov":
        del model["C"]
    solution = lr.load_solution(tmp_path / "x.npz")
    assert (code, solution.method) == (0, "krylov-galerkin")
    assert rel(solution, lr.reference(getattr(lr.problems, equation)(**model, t_end=0.5))) < 1e-6


def test_the_command_names_the_cause(tmp_path, capsys):
    assert solve_command(tmp_path, 5, "riccati", drop="C")[0] == 2
    assert "the matrix C is missing" in capsys.readouterr().err
    assert solve_command(tmp_path, 5, "riccati", "--out", str(tmp_path / "model.mat"))[0] == 2
    assert "would overwrite the model" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["model.mat"]
