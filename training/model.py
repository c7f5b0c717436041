"""The network in PyTorch. `_solver/detection/learned/network.py` describes it and runs it."""

from itertools import pairwise

import numpy as np
import torch
from torch import nn

from napari_dwlp._solver.detection.learned.network import CONTEXT_AREA, GATE_FLOOR

_ENCODER, _GATES, _HEAD = (160, 96, 64), 64, (96, 32)


def _layers(*sizes: int) -> nn.ModuleList:
    return nn.ModuleList(nn.Linear(*pair) for pair in pairwise(sizes))


class Model(nn.Module):
    def __init__(self, sample: torch.Tensor, outputs: int) -> None:
        """`sample` holds some rows of features, by which all are standardised."""
        super().__init__()
        self.mean, self.spread = sample.mean(0), sample.std(0).clamp(min=0.1)
        self.encoder = _layers(sample.shape[1], *_ENCODER)
        self.gates = _layers(_ENCODER[-1], _GATES)
        self.context = _layers(_GATES + 1, _HEAD[0], _HEAD[0])
        self.head = _layers(_ENCODER[-1], *_HEAD, outputs)
        nn.init.constant_(self.gates[0].bias, 0.1)

    def forward(
        self, features: torch.Tensor, count: torch.Tensor, frame: torch.Tensor, area: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Each row's log-odds, and its code. `frame` is the row's index into `area`."""
        codes = (features - self.mean) / self.spread
        for layer in self.encoder:
            codes = layer(codes).relu()
        gates = self.gates[0](codes).float().clamp(0, 1) * count[:, None]
        sums = torch.zeros(len(area), _GATES).index_add(0, frame, gates)
        share = area[:, None] / CONTEXT_AREA
        row = torch.cat(
            [(sums / share.clamp(min=1) / GATE_FLOOR).log1p(), share.clamp(max=1).log()], 1
        )
        context = self.context[1](self.context[0](row).relu())
        first, hidden, last = self.head
        return last(hidden((first(codes) + context[frame]).relu()).relu()), codes

    def matrices(self) -> dict[str, np.ndarray]:
        """As the package stores them: in half precision, the standardisation folded in."""
        matrices = {}
        for name, layer in self.named_modules():
            if isinstance(layer, nn.Linear):
                weights, bias = layer.weight.detach().T, layer.bias.detach()
                if layer is self.encoder[0]:
                    weights = weights / self.spread[:, None]
                    bias = bias - self.mean @ weights
                matrices[name] = torch.vstack([weights, bias]).half().numpy()
        return matrices
