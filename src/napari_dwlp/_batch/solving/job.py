"""One input, with all that a worker needs to know to turn it into two outputs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from ..._errors import InputError
from ..._formats import open_image_file
from ..._formats.base import ImageInfo, Role
from ..._pipeline.arrays.marks import Marks
from ..._pipeline.arrays.memory import format_size
from ..request import Request
from .marks import check_marks_fit
from .plan import PART_SIZE, ImagePlan


@dataclass(frozen=True)
class Job:
    path: Path
    request: Request
    plans: tuple[ImagePlan, ...]
    suffixes: tuple[str, str]
    #: Whether solved parts are kept on disk, and not in memory, until all are done.
    is_staged: bool
    #: A folder of the job's own, named after the input's state and the settings.
    scratch: Path
    #: What the user should know of the outputs.
    notes: tuple[str, ...] = ()
    #: The one output that is left of another release's pair, and from which the other is made.
    kept: tuple[Role, Path] | None = None

    @classmethod
    def of(cls, path: Path, request: Request, marks: Marks[ImageInfo], scratch: Path) -> Self:
        """Read the header, and refuse whatever it shows to be unusable."""
        with open_image_file(path) as file:
            claimed = sum(image.nbytes for image in file.images)
            if claimed > request.largest_input_bytes:
                raise InputError(
                    f"The file claims {format_size(claimed)} of pixels, and the limit is "
                    f"{format_size(request.largest_input_bytes)}. If the size is true, raise the "
                    "limit with --max-size."
                )
            is_large = sum(image.size for image in file.images) > PART_SIZE
            is_staged = is_large or file.is_written_in_place
        copied = _to_copy(file.images, request)
        plans = []
        for index, image in enumerate(file.images):
            if index in copied:
                plans.append(ImagePlan.of_copy(index, image))
            else:
                plans.append(ImagePlan.of(index, image, request))
                check_marks_fit(marks, plans[-1])
        notes = file.notes
        if copied:
            notes += (
                f"Copied unchanged: {len(copied)} of its {len(plans)} images (thumbnails, planes "
                "of flags or errors, or too small to denoise).",
            )
        return cls(path, request, tuple(plans), file.suffixes, is_staged, scratch, notes)

    def completing(self, role: Role, output: Path) -> Self:
        shapes = None
        with suppress(InputError), open_image_file(output) as file:
            shapes = [image.shape for image in file.images]
        if shapes != [plan.image.shape for plan in self.plans]:
            raise InputError(
                f"{output} is from another release and does not match the input, so its missing "
                "counterpart cannot be made. Pass --overwrite to make both again."
            )
        return replace(self, kept=(role, output), scratch=self.scratch.with_suffix(f".{role}"))

    @property
    def size(self) -> int:
        return sum(plan.image.size for plan in self.plans)


def _to_copy(images: Sequence[ImageInfo], request: Request) -> set[int]:
    """The images that only go with others. Where all seem to, each is solved or refused."""
    patch = request.settings.patch

    def is_too_small(image: ImageInfo) -> bool:
        sides = (n for axis, n in zip(image.axes, image.shape, strict=True) if axis in "YX")
        return request.plane_axes is None and min(sides, default=patch) < patch

    copied = {
        index
        for index, image in enumerate(images)
        if image.is_auxiliary or image.dtype.kind == "b" or is_too_small(image)
    }
    return copied if len(copied) < len(images) else set()
