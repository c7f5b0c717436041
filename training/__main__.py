"""Simulate frames and train the detector on them. Run from the repository's root."""

import argparse
import os
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from .dot_examples import dot_examples
from .examples import grey_examples
from .fit import fit
from .mosaic_examples import mosaic_examples

_PACKAGE = Path(__file__).parents[1] / "src/napari_dwlp/_solver/detection/learned"
#: For each network: what makes its examples, from how many frames, and the passes over them.
_NETWORKS = {
    "grey": (grey_examples, 150_000, 7),
    "dots": (dot_examples, 22_000, 5),
    "mosaic": (mosaic_examples, 20_000, 4),
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    add = parser.add_argument
    add("networks", nargs="*", metavar="NAME", help=f"of {', '.join(_NETWORKS)} (default: all)")
    add("--seed", type=int, default=0)
    add("--share", type=float, default=1.0, help="of the usual number of frames, for a quick try")
    add("--workers", type=int, default=2, help="processes that simulate (default: %(default)s)")
    add("--output", type=Path, default=_PACKAGE, metavar="DIR", help="(default: the package)")
    arguments = parser.parse_args(argv)
    if unknown := set(arguments.networks) - set(_NETWORKS):
        parser.error(f"no network {unknown.pop()}: choose from {', '.join(_NETWORKS)}")
    if not arguments.output.is_dir():
        parser.error(f"{arguments.output} is no folder: make it first")

    # For the workers: BLAS threads would spin between their small products, and take their cores.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    started, coming = time.perf_counter(), {}
    # Spawned, because a fork is not safe once PyTorch has started its threads.
    pool = ProcessPoolExecutor(arguments.workers, get_context("spawn"))
    try:
        # All at once, so that the workers simulate for the next network while one is fitted.
        for name in arguments.networks or _NETWORKS:
            examples, count, _ = _NETWORKS[name]
            numbers = range(int(count * arguments.share))
            coming[name] = pool.map(partial(examples, arguments.seed), numbers, chunksize=100)
        for name, made in coming.items():
            frames = [frame for frame in made if frame is not None]
            print(f"{name}: simulated after {time.perf_counter() - started:.0f} s", flush=True)
            model = fit(frames, _NETWORKS[name][2], arguments.seed)
            np.savez(arguments.output / f"{name}.npz", **model.matrices())
            print(f"{name}: done after {time.perf_counter() - started:.0f} s", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)


if __name__ == "__main__":
    main()
