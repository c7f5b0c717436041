"""Keep a large job's solved parts on disk, where any worker can add to them and a later run
finds them."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any

import zarr
from numpy.typing import NDArray
from zarr.codecs import BloscCodec

from ..._formats.base import ROLES, Role, unused_path
from ..._pipeline.arrays.dtypes import sparse_dtype
from ..syncing import files_in, sync
from .job import Job
from .plan import ImagePlan, Part
from .solve import Findings

# Zarr's default compression would take longer than solving does.
_TEMPORARY_STORAGE: dict[str, Any] = {
    "compressors": BloscCodec(cname="lz4", shuffle="shuffle"),
    # All chunks in one folder, which is then the only one to sync.
    "chunk_key_encoding": {"name": "default", "separator": "."},
}


def create_stage(job: Job) -> None:
    """Does nothing if it is there already."""
    ready = job.scratch / "solved"
    if ready.exists():
        return
    for plan in job.plans:
        image = plan.image
        for role, dtype in zip(ROLES, (image.dtype, sparse_dtype(image.dtype)), strict=True):
            zarr.create_array(
                job.scratch / role / image.key,
                shape=image.shape,
                dtype=dtype,
                chunks=plan.chunks,
                overwrite=True,
                **(image.storage or _TEMPORARY_STORAGE),
            )
            sync(files_in(job.scratch / role / image.key))
    ready.mkdir(exist_ok=True)


def staged_array(job: Job, plan: ImagePlan, role: Role) -> Any:
    return zarr.open_array(job.scratch / role / plan.image.key, mode="r+")


def staged_findings(job: Job, plan: ImagePlan, part: Part) -> Findings | None:
    """None unless the part has been stored in full."""
    try:
        return Findings(**json.loads(_marker(job, plan, part).read_bytes()))
    except (FileNotFoundError, ValueError):
        return None


def stage_part(
    job: Job, plan: ImagePlan, part: Part, arrays: list[NDArray[Any]], findings: Findings
) -> None:
    for role, array in zip(ROLES, arrays, strict=True):
        staged = staged_array(job, plan, role)
        staged[part.region] = array
        # A chunk that a power cut took would be read as zeros.
        keys = map(staged.metadata.encode_chunk_key, _chunks_in(part, plan))
        sync(filter(Path.exists, map((job.scratch / role / plan.image.key).joinpath, keys)))
    marker = unused_path(job.scratch)
    marker.write_text(json.dumps(asdict(findings)))
    marker.replace(_marker(job, plan, part))


def _chunks_in(part: Part, plan: ImagePlan) -> Iterator[tuple[int, ...]]:
    spans = zip(part.region, plan.chunks, strict=True)
    return product(*(range(span.start // n, math.ceil(span.stop / n)) for span, n in spans))


def _marker(job: Job, plan: ImagePlan, part: Part) -> Path:
    spans = "_".join(f"{span.start}-{span.stop}" for span in part.region)
    return job.scratch / "solved" / f"{plan.index}_{spans}"
