"""Reproduce the DWLP paper's tables and figures on a folder of images.

    python -m benchmarks.paper.reproduce IMAGES OUTPUT

Run it again with the same arguments to go on after an interruption.
"""

import argparse
import hashlib
import sys
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np
from tqdm import tqdm

from napari_dwlp import InputError

from .experiments import defaults, figure_jobs, table_jobs
from .figures import save_figures
from .images import centre, read_folder
from .plan import FULL, METHODS, QUICK, Plan
from .store import Store
from .tables import markdown


def reproduce(folder: Path, output: Path, plan: Plan, workers: int | None) -> None:
    images = dict(list(read_folder(folder).items())[: plan.most_images])
    if plan.crop:
        images = {name: centre(image, plan.crop) for name, image in images.items()}
    store = Store(output, _identity(images, plan))
    jobs = dict([*figure_jobs(images, plan), *table_jobs(images, plan, workers)])
    waiting = [name for name in jobs if name not in store.results]
    for name in tqdm(waiting, initial=len(jobs) - len(waiting), total=len(jobs), unit="job"):
        store.add(name, jobs[name]())
    (output / "tables.md").write_text(markdown(store.results, list(images), plan), encoding="utf-8")
    save_figures(store.results, plan, output)


def _identity(images: dict[str, np.ndarray], plan: Plan) -> str:
    """Changes with the images, the plan or a default, so that two runs are never mixed."""
    settings = [defaults(*case) for case in product(METHODS, plan.percents)]
    digest = hashlib.sha256(repr((list(images), plan, settings)).encode())
    for image in images.values():
        digest.update(image.tobytes())
    return digest.hexdigest()


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, help="a folder of 8-bit images")
    parser.add_argument("output", type=Path, help="a folder for tables.md and the figures")
    parser.add_argument("--quick", action="store_true", help="a few cases on two small crops")
    parser.add_argument("--workers", type=int, help="threads; by default all cores")
    args = parser.parse_args(argv)
    try:
        reproduce(args.images, args.output, QUICK if args.quick else FULL, args.workers)
    except InputError as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted. Run the same command to go on.", file=sys.stderr)
        return 130
    print(f"Wrote tables.md and the figures to {args.output}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
