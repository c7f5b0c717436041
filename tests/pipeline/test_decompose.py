import cvxpy
import numpy as np
import pytest

from napari_dwlp import InputError, PaperOptions, decompose
from napari_dwlp._pipeline.paper_options import PAPER_METHODS


def planted(rows=60, columns=50, rank=3, share=0.08, amplitude=10.0, seed=0):
    rng = np.random.default_rng(seed)
    low_rank = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns))
    hit = rng.random(low_rank.shape) < share
    return low_rank, hit * rng.uniform(-amplitude, amplitude, hit.shape)


def relative_error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize("method", PAPER_METHODS)
@pytest.mark.parametrize("amplitude", [0.1, 10, 10_000])
def test_every_method_recovers_a_planted_matrix(method, amplitude):
    low_rank, sparse = planted(amplitude=amplitude)
    parts = decompose(low_rank + sparse, method)
    assert relative_error(parts.low_rank, low_rank) < 1e-5
    assert relative_error(parts.sparse, sparse) < 1e-5
    assert parts.converged


@pytest.mark.parametrize("size", [(10, 10, 1), (400, 20, 2), (12, 300, 1), (150, 150, 15)])
def test_defaults_suit_any_size(size):
    low_rank, sparse = planted(*size, share=0.05)
    assert relative_error(decompose(low_rank + sparse).low_rank, low_rank) < 1e-6


@pytest.mark.parametrize("scale", [1e-300, 1e-6, 1e9, 1e300])
def test_defaults_suit_any_scale(scale):
    low_rank, sparse = planted()
    assert relative_error(decompose(scale * (low_rank + sparse)).low_rank / scale, low_rank) < 1e-6


@pytest.mark.parametrize("ratio", [None, 3.0])
def test_pcp_reaches_the_optimum_of_a_convex_solver(ratio):
    # Too dense for exact recovery, so that only the same objective gives the same answer.
    truth, sparse = planted(14, 12, rank=3, share=0.25)
    matrix = truth + sparse
    unknown = cvxpy.Variable(matrix.shape)
    objective = (ratio or 14**0.5) * cvxpy.normNuc(unknown) + cvxpy.sum(cvxpy.abs(matrix - unknown))
    cvxpy.Problem(cvxpy.Minimize(objective)).solve(solver=cvxpy.CLARABEL)
    assert relative_error(unknown.value, truth) > 0.1

    slow = PaperOptions(lambda_ratio=ratio, rho=1.005, iterations=5000)
    assert relative_error(decompose(matrix, "pcp", options=slow).low_rank, unknown.value) < 1e-3
    optimum = objective.value
    unknown.value = decompose(matrix, "pcp", options=PaperOptions(lambda_ratio=ratio)).low_rank
    assert objective.value == pytest.approx(optimum, rel=1e-3)


def test_history_follows_the_iteration():
    low_rank, sparse = planted()
    matrix = low_rank + sparse
    history = decompose(matrix).history
    assert history[-1].rank == 3
    assert history[-1].sparsity == pytest.approx(np.mean(sparse != 0), abs=0.002)
    assert history.residual[-1] < 1e-9 <= history.residual[-2]

    early = decompose(matrix, options=PaperOptions(iterations=8))
    assert not early.converged
    np.testing.assert_array_equal(early.history, history[:8])
    assert history.residual[7] == pytest.approx(
        relative_error(early.low_rank + early.sparse, matrix)
    )
    assert history.rank[7] == np.linalg.matrix_rank(early.low_rank)


def test_a_batch_gives_what_its_matrices_give_alone():
    batch = np.array([sum(planted(20, 16, 1, seed=seed)) * 10.0**seed for seed in range(6)])
    batch[2] = 0
    parts = decompose(batch.reshape(2, 3, 20, 16))
    assert parts.history.shape[1:] == parts.converged.shape == (2, 3)
    for at, matrix in zip(np.ndindex(2, 3), batch, strict=True):
        alone = decompose(matrix)
        np.testing.assert_allclose(parts.low_rank[at], alone.low_rank, rtol=1e-9)
        ranks = parts.history.rank[:, *at]
        np.testing.assert_array_equal(ranks[: len(alone.history)], alone.history.rank)
        assert ranks[-1] == alone.history.rank[-1]


@pytest.mark.parametrize(("given", "returned"), [("u1", "f8"), (">f4", "f4"), ("f8", "f8")])
def test_dtypes_and_the_input_are_respected(given, returned):
    matrix = np.full((12, 12), 7, given)
    matrix[3, 4] = 200
    matrix.flags.writeable = False
    parts = decompose(matrix)
    assert parts.low_rank.dtype == parts.sparse.dtype == returned
    np.testing.assert_allclose(parts.low_rank, 7, rtol=1e-5)


def test_both_shrinkage_operators_work_and_differ():
    low_rank, sparse = planted()
    exact = decompose(low_rank + sparse, options=PaperOptions(shrinkage="gst"))
    assert relative_error(exact.low_rank, low_rank) < 1e-6
    assert exact.history.residual[5] != decompose(low_rank + sparse).history.residual[5]


@pytest.mark.parametrize(
    ("matrix", "arguments", "words"),
    [
        (np.ones(5), {}, "shape"),
        (np.ones((0, 4)), {}, "empty"),
        (np.ones((3, 3), complex), {}, "complex"),
        ([[1, 2], [3]], {}, "different lengths"),
        ([[1, np.nan], [3, 4]], {}, "NaN"),
        (np.ma.masked_equal(np.eye(3), 1), {}, "masked"),
        (np.eye(3), {"method": "guided"}, "guided"),
        (np.eye(3), {"options": {"p": 1}}, "PaperOptions"),
        (np.eye(3), {"options": PaperOptions(patch=4)}, "patch"),
        (np.eye(3), {"method": "pcp", "options": PaperOptions(q=0.5)}, "no use for q"),
    ],
)
def test_bad_input_is_refused_by_name(matrix, arguments, words):
    with pytest.raises(InputError, match=words):
        decompose(matrix, **arguments)
