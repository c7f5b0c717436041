import numpy as np
import pytest

from napari_dwlp._solver.detection.learned.network import NAMES, Network
from training import impulses
from training.chance import Chance
from training.dot_examples import dot_examples
from training.examples import grey_examples
from training.mosaic_examples import mosaic_examples


@pytest.mark.parametrize(
    ("examples", "count"), [(grey_examples, 150), (dot_examples, 40), (mosaic_examples, 40)]
)
def test_examples_are_finite_of_both_kinds_and_follow_the_seed(examples, count):
    frames = [frame for number in range(count) if (frame := examples(7, number))]
    assert all(np.isfinite(part).all() for frame in frames for part in frame)
    assert 0.01 < np.concatenate([frame.labels[:, 0] for frame in frames]).mean() < 0.5
    assert 0.2 < np.mean([not frame.labels[:, 0].any() for frame in frames]) < 0.8
    np.testing.assert_array_equal(examples(7, 0).features, frames[0].features)
    assert not np.array_equal(examples(8, 0).features, frames[0].features)


@pytest.mark.parametrize("kind", impulses.KINDS)
def test_each_kind_of_impulse_shows_above_the_noise(kind):
    target = impulses.Target(np.full((64, 80), 100.0), np.full((64, 80), 2.0), 0, 4095)
    tallest = [np.abs(kind(Chance(seed), target)).max() for seed in range(15)]
    assert np.median(tallest) > 2 * impulses.FAINTEST


def test_the_package_runs_what_pytorch_trained():
    torch = pytest.importorskip("torch")
    from training.fit import fit

    frames = [frame for number in range(64) if (frame := grey_examples(0, number))]
    model, frame = fit(frames, epochs=3, seed=0), frames[0]
    rows = frame.features.astype(np.float32)
    ones = torch.ones(len(rows))
    expected, _ = model(torch.from_numpy(rows), ones, 0 * ones.long(), torch.tensor([frame.area]))
    network = Network.of(model.matrices())
    codes = network.encode(rows)
    found = network.log_odds(codes, frame.area)
    np.testing.assert_allclose(found[:, :2], expected.detach(), atol=0.05)


@pytest.mark.parametrize("shape", [(24, 40), (40, 24)])
def test_our_muon_takes_the_steps_of_pytorchs(shape):
    torch = pytest.importorskip("torch")
    from training.muon import Muon

    torch.manual_seed(0)
    start = torch.randn(shape)
    ours, theirs = start.clone(), start.clone()
    optimisers = (
        Muon([ours], 0.01, 0.1),
        torch.optim.Muon([theirs], 0.01, 0.1, adjust_lr_fn="match_rms_adamw"),
    )
    for _ in range(10):
        ours.grad = theirs.grad = torch.randn(shape)
        for optimiser in optimisers:
            optimiser.step()
    assert (ours - theirs).norm() < 0.03 * (theirs - start).norm()


def test_the_command_writes_every_network(tmp_path):
    pytest.importorskip("torch")
    from training.__main__ import main

    main(["--share", "0.0005", "--workers", "1", "--output", str(tmp_path)])
    assert {path.stem for path in tmp_path.iterdir()} == set(NAMES)
