import bz2
import gzip
import io
import tarfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from support import random_values

from scipy_dyadic.io import read_matrix

TEXT = """%%MatrixMarket matrix coordinate real symmetric
% Matérn
3 3 4
1 1 2.0
2 1 -0.5
2 2 3
3 3 1.5e2
"""
A = np.array([[2, -0.5, 0], [-0.5, 3, 0], [0, 0, 150]])


@pytest.fixture
def read(tmp_path):
    def call(content):
        (path := tmp_path / "file").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        matrix = read_matrix(path)
        assert type(matrix) is sp.csc_array
        return matrix.toarray()

    return call


def written(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def archive(members):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as tar:
        for name, text in members.items():
            (member := tarfile.TarInfo(name)).size = len(text.encode())
            tar.addfile(member, io.BytesIO(text.encode()))
    return file.getvalue()


def problem(matrix):
    fields = {"name": "HB/name", "A": sp.csc_matrix(matrix), "b": np.ones((3, 2)), "id": 1}
    return written(scipy.io.savemat, {"Problem": fields}, do_compression=True)


SAME = {
    "plain": TEXT,
    "Windows": TEXT.replace("\n", "\r\n") + "\x1a",
    "old Mac": TEXT.replace("\n", "\r"),
    "loose": "\n" + TEXT.upper().replace(" ", " \t").replace("\n", "  \n\n ").rstrip(),
    "comments": TEXT.replace("2 2 3\n", "% more\n2 2 3 % and more\n"),
    "typeset": TEXT.replace("-0.5", "\N{MINUS SIGN}0.5").replace("2 3", "2\N{NO-BREAK SPACE}3"),
    "plus": TEXT.replace("1 1 2.0", "+1 1 +2.0"),
    "Fortran": TEXT.replace("1.5e2", "0.1500D+03").replace("2.0", "0.2000+001"),
    "upper": TEXT.replace("2 1 -", "1 2 -"),
    **{
        name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "tar": archive({"name/name_b.mtx": "other", "name/name.mtx": TEXT}),
    "npy": written(np.save, A.astype(">f4")),
    "npz": written(sp.save_npz, sp.coo_array(A)),
    "dense npz": written(np.savez, stiffness=A, load=np.ones(3)),
    "collection": problem(A),
    "mat": written(scipy.io.savemat, {"K": sp.csc_matrix(A), "b": np.ones(3)}),
    "mat with A": written(scipy.io.savemat, {"A": A, "M": np.eye(3)}),
}


@pytest.mark.parametrize("name", SAME)
def test_one_matrix_in_many_forms(read, name):
    assert np.array_equal(read(SAME[name]), A)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("dtype", [int, float, complex])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "hermitian", "skew-symmetric"])
def test_what_scipy_writes(read, sparse, dtype, symmetry):
    M = (9 * random_values((4, 4), complex if dtype is complex else float)).astype(dtype)
    M = {"symmetric": M + M.T, "hermitian": M + M.conj().T, "skew-symmetric": M - M.T}.get(
        symmetry, M[:3]
    )
    text = written(
        scipy.io.mmwrite, sp.coo_array(M) if sparse else M, symmetry=symmetry, precision=17
    )
    assert np.array_equal(read(text), M)


def test_an_exponent_without_its_letter_and_no_entries(read):
    assert read(TEXT.replace("-0.5", "-0.1000-100"))[0, 1] == -1e-101
    assert not read(TEXT[: TEXT.index("3 3 4")] + "3 3 0\n").any()


REFUSED = [
    (TEXT.replace("real", "pattern"), "only a pattern"),
    (problem(A != 0), "only a pattern"),
    (TEXT.replace("real", "integer"), "line 5, '2 1 -0.5', is no integer"),
    (TEXT.replace("2 2 3", "2 2 3 1"), "line 6 has 4 numbers, where the first line calls for 3"),
    (TEXT.replace("real", "complex"), "line 4 has 3 numbers"),
    (TEXT.replace("2.0", "2,0"), "line 4 has '2,0', which is no number. Write points"),
    (TEXT.replace("2.0", "2.0-1"), "line 4 has '2.0-1'"),
    (TEXT.replace("2.0", "2_0"), "line 4 has '2_0'"),
    (TEXT.replace("1 1 2.0", "0 0 2.0"), "line 4.*count from 1"),
    (TEXT.replace("2 2 3", "2.5 2 3"), "line 6.*no place"),
    (TEXT.replace("3 3 4", "3 3 5"), "has 4 entries, but its sizes call for 5"),
    (TEXT.replace("3 3 4", "3 3 3"), "has 4 entries, but its sizes call for 3"),
    (TEXT.replace("3 3 4", "3 3"), "line 3 should give the numbers of rows, columns and entries"),
    (TEXT.replace("3 3 4", "3 4 4"), "symmetric, but has 3 rows and 4 columns"),
    (TEXT.replace("2 2 3", "1 2 -0.5"), "line 6.*also given below the diagonal"),
    (TEXT.replace("symmetric", "symetric"), "'symetric', and not one of general, symmetric"),
    (TEXT.partition("\n")[2], "does not start as Matrix Market does"),
    ("", "does not start as Matrix Market does"),
    (b"MATLAB 7.3 MAT-file", "HDF5"),
    (written(scipy.io.savemat, {"K": A, "M": A}), "holds the matrices K, M"),
    (archive({"README": "text"}), "holds no matrix"),
    (written(np.save, np.ones(3)), r"shape \(3,\)"),
    (written(np.save, np.array([[None]])), "allow_pickle"),
    *((SAME[name][:-30], "") for name in ("gzip", "bzip2", "tar", "npy", "npz", "collection")),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_what_could_be_misread_is_refused(read, content, message):
    with pytest.raises(ValueError, match=f"cannot read .*file: .*{message}"):
        read(content)
