import struct
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from model_files import MODEL, SAVERS, A, B, C, E, assert_loads, assert_refused, save_v73

AS_SAVED = {
    "sparse": {name: sp.csc_array(M * 1.0) for name, M in MODEL.items()},
    "narrow": MODEL | {"B": sp.csc_array(B.astype(np.uint8)), "C": C.astype(bool)},
    "lower case": {name.lower(): M for name, M in MODEL.items()},
    "struct": {"sys": MODEL, "options": {"c": 3.0, "a": "text"}},
    "nested": {"Problem": {"A": A, "aux": {"B": B, "C": C, "E": E}}},
    "extras": MODEL | {"D": np.zeros((2, 1)), "e": 2.718, "note": "text", "S": A},
    "vector": MODEL | {"B": B.ravel()},
}


@pytest.mark.parametrize("save", SAVERS)
@pytest.mark.parametrize("form", AS_SAVED)
def test_matlab_files(tmp_path, save, form):
    save(tmp_path / "model.mat", AS_SAVED[form])
    assert_loads(tmp_path / "model.mat")


@pytest.mark.parametrize("save", SAVERS)
@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"K": A, "B": B}, "A is missing; it holds .*K"),
        (MODEL | {"a": 2 * A}, "A is ambiguous"),
        ({"one": MODEL, "two": MODEL}, "one.A or two.A"),
        (MODEL | {"E": np.diag([1.0, 1, 0, 1])}, "E is singular"),
        (MODEL | {"E": 1.0}, r"E has shape \(1, 1\)"),
        (MODEL | {"C": C.T}, "C has shape .* needs 4 columns"),
        (MODEL | {"A": A * np.nan}, "A contains NaN"),
        (MODEL | {"B": "text"}, "B must hold numbers"),
        ({"A": sp.csc_array((2 * 10**9, 1))}, "beyond the limit of 10,000,000 rows"),
    ],
)
def test_unusable_matlab_files(tmp_path, save, variables, cause):
    save(tmp_path / "model.mat", variables)
    assert_refused(tmp_path / "model.mat", cause)


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("name", [b"sys", b"c"])
def test_a_workspace_with_objects(tmp_path, name, compressed):
    scipy.io.savemat(tmp_path / "m.mat", MODEL)
    numbers = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 1, 1))
    numbers += element(1, b"") + element(6, struct.pack("<I", 7))
    names = b"".join(element(1, text) for text in (name, b"MCOS", b"ss"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, numbers))
    if compressed:
        opaque = struct.pack("<II", 15, len(packed := zlib.compress(opaque))) + packed
    whole = (tmp_path / "m.mat").read_bytes()
    (tmp_path / "m.mat").write_bytes(whole[:128] + opaque + whole[128:] + opaque)
    assert_loads(tmp_path / "m.mat")


def test_a_string_object_beside_its_namesake(tmp_path):
    save_v73(tmp_path / "m.mat", MODEL)
    with h5py.File(tmp_path / "m.mat", "a") as file:
        file["c"] = np.arange(6, dtype=np.uint32)[None]
        file["c"].attrs["MATLAB_class"] = np.bytes_("string")
    assert_loads(tmp_path / "m.mat")


def test_version_4_cut_inside_an_ignored_variable(tmp_path):
    variables = {"A": A, "B": B, "C": C, "junk": np.ones((9, 9)), "E": sp.csc_array(E)}
    scipy.io.savemat(tmp_path / "m.mat", variables, format="4")
    assert_loads(tmp_path / "m.mat")
    (tmp_path / "m.mat").write_bytes((tmp_path / "m.mat").read_bytes()[:600])
    assert_refused(tmp_path / "m.mat", "truncated")
