import gzip
import io
import struct
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from helpers import published_model
from model_files import MODEL, SAVERS, A, B, E, assert_loads, assert_refused

import lrsolvers as lr


@pytest.mark.parametrize("save", SAVERS)
def test_complex_empty_and_gzipped(tmp_path, save):
    save(tmp_path / "model.mat", {"A": A * (1 + 2j), "B": B, "E": np.empty((0, 0))})
    (tmp_path / "model.mat.gz").write_bytes(gzip.compress((tmp_path / "model.mat").read_bytes()))
    assert_loads(tmp_path / "model.mat.gz", {"A": A * (1 + 2j), "B": B})


def test_a_mass_matrix_under_another_name_is_pointed_out(tmp_path):
    scipy.io.savemat(tmp_path / "model.mat", {"A": A, "M": E})
    with pytest.warns(UserWarning, match="M is ignored"):
        lr.load_system(tmp_path / "model.mat")


@pytest.mark.parametrize("save", [*SAVERS, lambda path, v: np.savez(open(path, "wb"), **v)])  # noqa: SIM115
def test_truncated_files(tmp_path, save):
    path = tmp_path / "model.mat"
    save(path, {"A": A, "B": B, "extra": np.random.default_rng(0).random(300), "E": E})
    whole = path.read_bytes()
    for length in (0, 60, len(whole) // 2, len(whole) - 30):
        path.write_bytes(whole[:length])
        assert_refused(path, "truncated")


def test_an_absurd_header_is_refused(tmp_path):
    scipy.io.savemat(tmp_path / "model.mat", {"A": A})
    data = (tmp_path / "model.mat").read_bytes()
    huge = data.replace(struct.pack("<2i", 4, 4), struct.pack("<2i", 10**6, 10**6))
    (tmp_path / "model.mat").write_bytes(huge)
    assert_refused(tmp_path / "model.mat", "beyond the limit")
    header = io.BytesIO()
    description = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(header, description)
    with zipfile.ZipFile(tmp_path / "model.npz", "w") as archive:
        archive.writestr("A.npy", header.getvalue())
    assert_refused(tmp_path / "model.npz", "beyond the limit")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_npz(tmp_path):
    path, S = tmp_path / "model.npz", sp.csc_array(A)
    np.savez(path, **MODEL, extra=np.array([Trap()]))
    assert_loads(path)
    np.savez(path, A=np.array([Trap()]))
    assert_refused(path, "A is a pickled object")
    parts = {"A_data": S.data, "A_indices": S.indices, "A_indptr": S.indptr, "A_shape": S.shape}
    np.savez(path, **parts)
    assert_refused(path, "layout of A is ambiguous")
    np.savez(path, **parts, A_format="csc", b=B.ravel())
    assert_loads(path, {"A": A, "B": B})


def save_npz(path, variables):
    with open(path, "wb") as file:
        np.savez(file, **variables)


@pytest.mark.parametrize("save", [*SAVERS, save_npz])
def test_weights_are_pointed_out_and_read_on_request(tmp_path, save, recwarn):
    weights = {"Q": np.diag([2.0, 3]), "R": 0.5, "N": B / 400}
    save(tmp_path / "m.mat", MODEL | weights | {"n": 4, "D": np.zeros((2, 1))})
    assert lr.load_system(tmp_path / "m.mat").Q is None
    assert [str(w.message)[:12] for w in recwarn] == [f"{k} is ignored" for k in "NQR"]
    recwarn.clear()
    system = lr.load_system(tmp_path / "m.mat", weights=True)
    assert not recwarn and all(np.all(getattr(system, k) == weights[k]) for k in "QRN")


def test_an_R_of_another_shape_is_no_weight(tmp_path, recwarn):
    scipy.io.savemat(tmp_path / "m.mat", MODEL | {"R": A})
    assert_loads(tmp_path / "m.mat")
    assert not recwarn
    with pytest.raises(ValueError, match=r"R is no weight of this system: it has shape \(4, 4\)"):
        lr.load_system(tmp_path / "m.mat", weights=True)


@pytest.mark.parametrize("name", ["beam", "building", "cdplayer", "heat", "iss", "pde"])
def test_the_slicot_files_load_in_silence(name, recwarn):
    assert lr.load_system(published_model(f"slicot_{name}")).B is not None and not recwarn
