"""Recognise a colour filter's repeating pattern, which would otherwise pass for noise."""

import math

import numpy as np

from ..arrays import Floats, Index
from ..jit import kernel, subroutine

_BLOCK = 16
_MOST_BLOCKS = 256
#: A block is coloured if this share of its cells agree on it, which noise does once in 100,000.
_AGREEING = 0.7
#: One diagonal of a cell is green twice. The other must differ this many times as much.
_CONTRAST = 4.0
#: The least number of coloured blocks, their least share, and their lead over contrary ones.
_LEAST_VOTES, _LEAST_SHARE, _LEAD = 2, 0.02, 8
_PERIODS = range(2, 9)
#: Random impulses have no correlation at any distance.
_REPEATING = 0.2


def is_bayer(samples: Floats) -> bool:
    """Whether (windows, y, x) `samples` have equal sites on one diagonal, and unequal on the other.

    A grating makes both diagonals differ alike, and a chequerboard neither.
    """
    blocks = samples.size / _BLOCK**2
    step = _BLOCK * math.ceil(math.sqrt(blocks / _MOST_BLOCKS))
    votes = np.zeros((len(samples), 3), np.intp)
    _vote(samples, step, votes)
    # Each window has a phase of its own.
    lesser = greater = total = 0
    for falling, rising, count in votes.tolist():
        lesser, greater = lesser + min(falling, rising), greater + max(falling, rising)
        total += count
    return bool(greater >= max(_LEAST_VOTES, _LEAST_SHARE * total, _LEAD * lesser))


@kernel
def _vote(samples: Floats, step: int, votes: Index) -> None:
    """For each window: the blocks that are coloured along either diagonal, and all its blocks."""
    cells = (_BLOCK // 2 - 1) ** 2
    for window in range(len(samples)):
        x = samples[window]
        for top in range(0, x.shape[0] - _BLOCK + 1, step):
            for left in range(0, x.shape[1] - _BLOCK + 1, step):
                falling = rising = np.float32(0.0)
                falls = rises = 0
                for i in range(top + 1, top + _BLOCK - 2, 2):
                    for j in range(left + 1, left + _BLOCK - 2, 2):
                        # The picture's slope and curvature cancel in each of these.
                        down = _excess(x, i, j) - _excess(x, i + 1, j + 1)
                        up = _excess(x, i + 1, j) - _excess(x, i, j + 1)
                        falling, rising = falling + down, rising + up
                        falls += int(down > 0) - int(down < 0)
                        rises += int(up > 0) - int(up < 0)
                if abs(falls) > _AGREEING * cells and abs(falling) > _CONTRAST * abs(rising):
                    votes[window, 0] += 1
                if abs(rises) > _AGREEING * cells and abs(rising) > _CONTRAST * abs(falling):
                    votes[window, 1] += 1
                votes[window, 2] += 1


@subroutine
def _excess(x: Floats, i: int, j: int) -> np.float32:
    corners = (x[i - 1, j - 1] + x[i + 1, j + 1]) + (x[i - 1, j + 1] + x[i + 1, j - 1])
    excess: np.float32 = x[i, j] - np.float32(0.25) * corners
    return excess


def repeats(plane: Floats) -> bool:
    """Whether the fine detail of a complete `plane` comes again after a few rows and columns."""
    detail = (
        plane[1:-1, 1:-1]
        - (plane[:-2, 1:-1] + plane[2:, 1:-1] + plane[1:-1, :-2] + plane[1:-1, 2:]) / 4
    )
    least = _REPEATING * np.square(detail).sum()
    return any(
        (detail[n:] * detail[:-n]).sum() > least and (detail[:, n:] * detail[:, :-n]).sum() > least
        for n in _PERIODS
    )
