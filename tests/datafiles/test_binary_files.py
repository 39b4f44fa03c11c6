"""Arrays and matrices read back as NumPy, SciPy, h5py and PETSc wrote them."""

import pickle
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
from launch import launch
from scipy import sparse

from pdesurrogate.datafiles.matrices import read_matrix
from pdesurrogate.datafiles.tables import read_table
from pdesurrogate.errors import InputError

REAL = np.arange(12.0).reshape(4, 3) / 7
COMPLEX = REAL + 1j * REAL[::-1]
GRAM = np.array([[2.5, -1, 0], [-1, 3, 0.25], [0, 0.25, 1]])
HERMITIAN = GRAM + 1j * (np.triu(GRAM, 1) - np.tril(GRAM, -1))


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def save_matlab_73(path, arrays):
    """MATLAB's layout: a 512-byte banner, arrays by columns, complex numbers as pairs."""

    def paired(array):
        if not np.iscomplexobj(array):
            return array
        return np.rec.fromarrays([array.real, array.imag], names="real,imag")

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            if sparse.issparse(array):
                file[f"{name}/data"] = paired(array.data)
                file[f"{name}/ir"] = array.indices.astype("u8")
                file[f"{name}/jc"] = array.indptr.astype("u8")
                file[name].attrs["MATLAB_sparse"] = np.uint64(array.shape[0])
            else:
                file[name] = paired(array.T)
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "a.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "a.mat": scipy.io.savemat,
    "v4.mat": lambda path, arrays: scipy.io.savemat(path, arrays, format="4"),
    "v73.mat": save_matlab_73,
    "a:b.H5": save_hdf5,
}


@pytest.mark.parametrize("file", WRITERS)
def test_arrays_are_picked_by_name(file):
    WRITERS[file](file, {"inputs": REAL, "u": COMPLEX})
    assert np.array_equal(read_table(f"{file}:inputs").values, REAL)
    assert np.array_equal(read_table(f"{file}:u").values, COMPLEX)
    with pytest.raises(InputError, match=r"inputs \(4, 3\), u \(4, 3\)"):
        read_table(file)
    with pytest.raises(InputError, match='Did you mean "inputs"'):
        read_table(f"{file}:input")


@pytest.mark.parametrize("file", WRITERS)
def test_a_file_of_vectors_is_a_table(file):
    WRITERS[file](file, {"a": REAL[:, :1], "b": REAL[:, 1:2]})
    table = read_table(file)
    assert table.names == ("a", "b")
    assert np.array_equal(table.values, REAL[:, :2])


def test_records_structs_and_groups():
    np.save("r.npy", np.array([(1, 2.5, "x")], dtype=[("a", "i4"), ("b", "f8"), ("tag", "U1")]))
    table = read_table("r.npy")
    assert table.values[:, table.data_columns()].tolist() == [[1, 2.5]]
    scipy.io.savemat("s.mat", {"run": {"u": REAL, "title": "text"}})
    save_hdf5("g.h5", {"run/u": REAL, "title": "text"})
    for source in ("s.mat", "s.mat:run.u", "g.h5", "g.h5:/run/u"):
        assert np.array_equal(read_table(source).values, REAL)


@pytest.mark.parametrize("file", WRITERS)
def test_a_file_cut_short_is_refused(tmp_path, file):
    WRITERS[file](file, {"u": REAL})
    whole = (tmp_path / file).read_bytes()
    for length in np.linspace(0, len(whole) - 9, 25).astype(int):
        (tmp_path / file).write_bytes(whole[:length])
        with pytest.raises(InputError):
            read_table(file)


def test_a_damaged_header_is_refused(tmp_path):
    np.save("u.npy", REAL)
    (tmp_path / "u.npy").write_bytes((tmp_path / "u.npy").read_bytes().replace(b"}", b"'", 1))
    with pytest.raises(InputError, match="damaged"):
        read_table("u.npy")


def test_pickles_and_workbooks_are_refused(tmp_path):
    np.save("objects.npy", np.array([{"a": 1}]))
    np.savez("objects.npz", gram=sparse.eye_array(3))
    (tmp_path / "u.pkl").write_bytes(pickle.dumps(REAL))
    for file in ("objects.npy", "objects.npz", "u.pkl"):
        with pytest.raises(InputError, match="can run code"):
            read_table(file)
    with zipfile.ZipFile("book.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", "")
    with pytest.raises(InputError, match="CSV"):
        read_table("book.xlsx")


def dense(matrix):
    return sparse.csr_array(matrix).toarray()


@pytest.mark.parametrize("gram", [GRAM, HERMITIAN, np.triu(GRAM)])
def test_gram_matrices(gram):
    matrix = sparse.csc_array(gram)
    scipy.io.mmwrite("sparse.mtx", matrix)
    scipy.io.mmwrite("dense.mtx", gram)
    sparse.save_npz("g.npz", matrix)
    scipy.io.savemat("g.mat", {"G": matrix, "u": REAL})
    save_matlab_73("v73.mat", {"G": matrix})
    np.save("g.npy", gram)
    np.savetxt("g.txt", gram)
    for source in ("sparse.mtx", "dense.mtx", "g.npz", "g.mat:G", "v73.mat", "g.npy", "g.txt"):
        assert np.array_equal(dense(read_matrix(source)), gram), source


MARKET = "%%MatrixMarket matrix coordinate real symmetric\n% mass\n2 2 2\n1 1 1,5\n\n2 1 2.5D-1\n"


def test_matrix_market_with_decimal_commas_and_fortran_exponents(tmp_path):
    (tmp_path / "g.mtx").write_text(MARKET, encoding="utf-16")
    assert dense(read_matrix("g.mtx")).tolist() == [[1.5, 0.25], [0.25, 0]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 2 2", "2 2 3", "announces 3"),
        ("1 1 1,5", "0 0 1", "line 4: indices"),
        ("1,5", "nan", "line 4"),
        ("1 1 1,5", "1 2 0.25", "both triangles"),
        ("real", "pattern", "pattern"),
        ("%%MatrixMarket", "%", "first line"),
    ],
)
def test_bad_matrix_market(tmp_path, old, new, message):
    (tmp_path / "g.mtx").write_text(MARKET.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_matrix("g.mtx")


PETSC_WRITER = """
import numpy as np
import pdesurrogate.fem
from petsc4py import PETSc

def write(name, *objects):
    viewer = PETSc.Viewer().createBinary(name, "w")
    if name == "native":
        viewer.pushFormat(PETSc.Viewer.Format.NATIVE)
    for item in objects:
        item.view(viewer)
    viewer.destroy()

gram = np.load("gram.npy")
for name in ("aij", "baij", "sbaij", "dense", "native"):
    matrix = PETSc.Mat().create()
    matrix.setSizes(gram.shape)
    matrix.setType(name.replace("native", "dense"))
    matrix.setUp()
    for i in range(*matrix.getOwnershipRange()):
        for j in np.flatnonzero(gram[i]):
            if name != "sbaij" or j >= i:
                matrix[i, j] = gram[i, j]
    matrix.assemble()
    write(name, matrix)
write("system", matrix, matrix.createVecLeft())
write("vector", matrix.createVecLeft())
"""


def test_matrices_that_petsc_wrote_on_two_ranks(tmp_path):
    np.save("gram.npy", GRAM)
    done = launch(["-c", PETSC_WRITER], ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for name in ("aij", "baij", "sbaij", "dense", "native", "system"):
        assert np.array_equal(dense(read_matrix(name)), GRAM), name
    with pytest.raises(InputError, match="vector"):
        read_matrix("vector")
    whole = (tmp_path / "aij").read_bytes()
    for length in range(4, len(whole)):
        (tmp_path / "cut").write_bytes(whole[:length])
        with pytest.raises(InputError, match="cut short"):
            read_matrix("cut")


def test_petsc_layout_with_long_integers_and_complex_numbers(tmp_path):
    matrix = sparse.csr_array(HERMITIAN)
    integers = np.r_[1211216, 3, 3, matrix.nnz, np.diff(matrix.indptr), matrix.indices]
    content = integers.astype(">i8").tobytes() + matrix.data.astype(">c16").tobytes()
    (tmp_path / "g.dat").write_bytes(content)
    assert np.array_equal(dense(read_matrix("g.dat")), HERMITIAN)
