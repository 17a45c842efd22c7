import pytest
import scipy.sparse as sp

from scipy_dyadic.io import read_matrix


@pytest.fixture
def read(tmp_path):
    def call(content, **options):
        (path := tmp_path / "file").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        matrix = read_matrix(path, **options)
        assert type(matrix) is sp.csc_array
        return matrix.toarray()

    return call
