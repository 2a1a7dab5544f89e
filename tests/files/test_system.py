import gzip
import io
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from helpers import published_model

import lrsolvers as lr

A = np.array([[-4.0, 1, 0, 0], [2, -5, 1, 0], [0, 0, -6, 1.5], [0, 3, 0, -7]])
E = np.array([[2.0, 1, 0, 0], [1, 2, 0, 0], [0, 0, 2, 0], [0, 0, 0, 1]])
B, C = np.array([[200], [0], [1], [0]]), np.array([[1, 0, 0, 1], [0, 1, 0, 0]])
MODEL = {"A": A, "B": B, "C": C, "E": E}


def assert_loads(path, expected=MODEL):
    system = lr.load_system(path)
    for name in "ABCE":
        found = getattr(system, name)
        if name not in expected:
            assert found is None
            continue
        assert found.dtype in (np.float64, np.complex128)
        assert np.array_equal(found.toarray() if sp.issparse(found) else found, expected[name])


def assert_refused(path, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        lr.load_system(path)
    assert path.name in str(caught.value)


def save_v73(path, variables):
    """As MATLAB lays it out."""

    def put(group, name, value):
        if isinstance(value, dict):
            child = group.create_group(name)
            for key, item in value.items():
                put(child, key, item)
        elif sp.issparse(value):
            child = group.create_group(name)
            child.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            child["data"], child["ir"], child["jc"] = value.data, value.indices, value.indptr
        elif isinstance(value, str):
            group[name] = np.frombuffer(value.encode("utf-16-le"), np.uint16)
            group[name].attrs["MATLAB_class"] = np.bytes_("char")
        elif np.size(value) == 0:
            group[name] = np.zeros(2, np.uint64)
            group[name].attrs["MATLAB_empty"] = 1
        elif np.iscomplexobj(value):
            group[name] = np.rec.fromarrays([value.real.T, value.imag.T], names="real,imag")
        else:
            group[name] = np.atleast_2d(value).T

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


SAVERS = [scipy.io.savemat, lambda p, v: scipy.io.savemat(p, v, do_compression=True), save_v73]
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
def test_complex_empty_and_gzipped(tmp_path, save):
    save(tmp_path / "model.mat", {"A": A * (1 + 2j), "B": B, "E": np.empty((0, 0))})
    (tmp_path / "model.mat.gz").write_bytes(gzip.compress((tmp_path / "model.mat").read_bytes()))
    assert_loads(tmp_path / "model.mat.gz", {"A": A * (1 + 2j), "B": B})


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


@pytest.fixture
def folder(tmp_path):
    scipy.io.mmwrite(tmp_path / "A.mtx", sp.coo_array(A), comment="température")
    scipy.io.mmwrite(tmp_path / "E.mtx", sp.coo_array(E), symmetry="symmetric")
    scipy.io.mmwrite(tmp_path / "B.mtx", B)
    scipy.io.mmwrite(tmp_path / "C.mtx", sp.coo_array(C), field="pattern")
    (tmp_path / "read.c").write_text("int main() {}")
    return tmp_path


@pytest.mark.parametrize(
    ("name", "encode"),
    [
        ("{}.mtx", lambda text: text.replace("\n", "\r\n").encode("utf-8-sig")),
        ("{}.MTX", lambda text: text.encode("utf-16")),
        ("{}.mtx.gz", lambda text: gzip.compress(text.encode("utf-8-sig"))),
        ("rail_c60.{}", lambda text: text.encode("cp1252")),
        ("model_{}.mtx", lambda text: text.replace(" ", " \t").rstrip().encode() + b"\n\n% end"),
        ("{}.mtx", lambda text: text.replace("1.5", "+0.15D+01").encode()),
    ],
)
def test_matrix_market(folder, name, encode):
    for letter in "ABCE":
        text = (folder / f"{letter}.mtx").read_text(encoding="utf-8")
        (folder / f"{letter}.mtx").unlink()
        (folder / name.format(letter.lower())).write_bytes(encode(text))
    assert_loads(folder)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text.replace("1.5", "1,5"), "malformed: '3 4 1,5'"),
        (lambda text: text.replace("1.5", "1.5 2"), "malformed"),
        (lambda text: text[:-14], "A.mtx: it is truncated"),
        (lambda text: text.replace("4 4 9", "4000000000 4000000000 9"), "beyond the limit"),
        (lambda text: text.replace("4 4 9", "4 4 9000000000000"), "beyond the limit"),
        (lambda text: text.replace("general", "symmetric"), "stores both triangles"),
        (lambda text: text.replace("3 4 1.5", "3 9 1.5"), "A.mtx: .*out of bounds"),
        (lambda text: "", "banner"),
    ],
)
def test_unusable_matrix_market(folder, change, cause):
    path = folder / "A.mtx"
    path.write_text(change(path.read_text(encoding="utf-8")), encoding="utf-8")
    assert_refused(folder, cause)


def test_two_files_for_one_matrix(folder):
    scipy.io.mmwrite(folder / "old_A.mtx", 2 * A)
    assert_refused(folder, "A is ambiguous: it could be A.mtx or old_A.mtx")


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


def write_folder(folder, files):
    for name, matrix in files.items():
        with open(folder / name, "wb") as file:
            scipy.io.mmwrite(file, sp.coo_array(matrix))


@pytest.mark.parametrize("name", ["rail_M.mtx", "rail.M", "rail_mass.mtx", "M.mtx"])
def test_a_mass_matrix_in_a_folder_is_pointed_out(tmp_path, name):
    write_folder(tmp_path, {"rail_A.mtx": A, "rail_B.mtx": B, name: E})
    with pytest.warns(UserWarning, match=f"{name} is ignored; if it is the mass matrix"):
        assert lr.load_system(tmp_path).E is None


@pytest.mark.parametrize("stem", ["rail_5177", "c-18", "model_b"])
def test_the_names_of_suitesparse(tmp_path, stem):
    write_folder(tmp_path, {f"{stem}.mtx": A} | {f"{stem}_{k}.mtx": MODEL[k] for k in "BCE"})
    assert_loads(tmp_path)


@pytest.mark.parametrize(
    ("kind", "entry"), [("real skew-symmetric", "1 1 3"), ("complex hermitian", "1 1 3 1")]
)
def test_a_diagonal_that_contradicts_the_banner(tmp_path, kind, entry):
    (tmp_path / "A.mtx").write_text(f"%%MatrixMarket matrix coordinate {kind}\n2 2 1\n{entry}\n")
    assert_refused(tmp_path, "entries on its diagonal")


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
