"""Fit the network to examples."""

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from .examples import Examples
from .model import Model
from .muon import Muon

_FRAMES_PER_STEP = 32
_RATE, _DECAY = 4e-3, 0.05
#: The weight of a second loss, on the codes alone, which makes the encoder learn shapes early.
_WITHOUT_CONTEXT = 0.2


def fit(frames: Sequence[Examples], epochs: int, seed: int) -> Model:
    # With one thread, the weights do not depend on how many cores there are.
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    outputs = frames[0].labels.shape[1]
    model = Model(_batch(frames[:2000])[0], outputs)
    local = torch.nn.Linear(model.head[0].in_features, outputs)
    parameters = [*model.parameters(), *local.parameters()]
    matrices = [p for p in parameters if p.ndim == 2 and len(p) > 1]
    others = [p for p in parameters if p.ndim == 1 or len(p) == 1]
    optimisers = (
        Muon(matrices, _RATE, _DECAY),
        torch.optim.AdamW(others, _RATE, weight_decay=0),
    )
    per_epoch = -(-len(frames) // _FRAMES_PER_STEP)
    steps = epochs * per_epoch
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(one, lambda step: min((step + 1) / 100, 1 - step / steps))
        for one in optimisers
    ]
    for epoch in range(epochs):
        total = 0.0
        for chosen in np.array_split(rng.permutation(len(frames)), per_epoch):
            features, labels, cost, *context = _batch([frames[i] for i in chosen])
            log_odds, codes = model(features, *context)
            loss, second = (
                binary_cross_entropy_with_logits(z, labels, cost, reduction="sum") / len(chosen)
                for z in (log_odds, local(codes))
            )
            (loss + _WITHOUT_CONTEXT * second).backward()
            torch.nn.utils.clip_grad_norm_(parameters, 50)
            for optimiser, schedule in zip(optimisers, schedules, strict=True):
                optimiser.step()
                optimiser.zero_grad()
                schedule.step()
            total += loss.item()
        print(f"epoch {epoch + 1} of {epochs}: loss {total / per_epoch:.2f} a frame", flush=True)
    return model


def _batch(frames: Sequence[Examples]) -> tuple[torch.Tensor, ...]:
    """The frames' rows joined, then the frame of each row, and the area of each frame."""
    *columns, areas = zip(*frames, strict=True)
    joined = (torch.from_numpy(np.concatenate(column)).float() for column in columns)
    frame = np.repeat(np.arange(len(frames)), [len(one.cost) for one in frames])
    return *joined, torch.from_numpy(frame), torch.tensor(areas).float()
