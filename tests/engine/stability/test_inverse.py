import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from varsmith.engine.stability.inverse import inverse_diagonal


@pytest.mark.parametrize("size", [1, 2, 7, 60])
def test_the_diagonal_is_that_of_the_dense_inverse_whatever_the_pivoting(size):
    rng = np.random.default_rng(size)
    matrix = np.eye(size)[rng.permutation(size)] + rng.normal(size=(size, size)) * (rng.random((size, size)) < 2 / size)
    assert inverse_diagonal(splu(sparse.csc_array(matrix))) == pytest.approx(np.linalg.inv(matrix).diagonal(), abs=1e-9)
