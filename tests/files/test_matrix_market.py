import gzip

import pytest
import scipy.io
import scipy.sparse as sp
from model_files import MODEL, A, B, C, E, assert_loads, assert_refused

import lrsolvers as lr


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
