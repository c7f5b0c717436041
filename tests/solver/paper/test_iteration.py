from dataclasses import replace

import numpy as np
import pytest

from napari_dwlp._solver.paper.iteration import Iteration
from napari_dwlp._solver.paper.matrix_defaults import matrix_settings
from napari_dwlp._solver.paper.settings import MODELS
from napari_dwlp._solver.paper.shrinkage import OPERATORS


def literal_algorithm_1(d, s, iterations):
    """The paper's own symbols, line by line."""
    shrink = OPERATORS[s.shrinkage]
    a, e, z, mu = d, np.zeros_like(d), np.zeros_like(d), s.mu
    delta = np.linalg.svdvals(d)
    for _ in range(iterations):
        w = 1 if s.epsilon_sparse is None else 1 / (abs(e) + s.epsilon_sparse)
        e = shrink(d + z / mu - a, w / mu, s.q)
        u, sigma, vt = np.linalg.svd(d + z / mu - e, full_matrices=False)
        basis = sigma if s.rank_weights == "current" else delta
        omega = 1 if s.epsilon_rank is None else 1 / (basis + s.epsilon_rank)
        delta = shrink(sigma, s.lambda_ratio * omega / mu, s.p)
        a = u @ np.diag(delta) @ vt
        z = z + mu * (d - a - e)
        mu *= s.rho
    return a, e


@pytest.fixture
def data():
    return np.random.default_rng(0).random((2, 12, 9)) / 5


@pytest.mark.parametrize("method", MODELS)
def test_iteration_is_algorithm_1(data, method):
    settings = matrix_settings(method, data.shape[1:], {})
    iteration = Iteration(data, settings)
    residual = [iteration.step() for _ in range(15)][-1]
    for i, matrix in enumerate(data):
        low_rank, sparse = literal_algorithm_1(matrix, settings, 15)
        assert low_rank.any()
        assert sparse.any()
        np.testing.assert_allclose(iteration.low_rank[i], low_rank, atol=1e-10)
        np.testing.assert_allclose(iteration.sparse[i], sparse, atol=1e-10)
        gap = np.linalg.norm(matrix - low_rank - sparse) / np.linalg.norm(matrix)
        assert residual[i] == pytest.approx(gap)


def test_a_long_fast_run_does_not_overflow(data):
    settings = replace(matrix_settings("dwlp", data.shape[1:], {}), rho=10.0)
    iteration = Iteration(data.astype(np.float32), settings)
    for _ in range(400):
        iteration.step()
    np.testing.assert_allclose(iteration.low_rank + iteration.sparse, data, atol=1e-5)
