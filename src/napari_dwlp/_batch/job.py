"""One input, with all that a worker needs to know to turn it into two outputs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from .._errors import InputError
from .._formats import open_image_file
from .._formats.base import ImageInfo
from .._pipeline.arrays.marks import Marks
from .._pipeline.arrays.memory import format_size
from .marks import check_marks_fit
from .plan import PART_SIZE, ImagePlan
from .request import Request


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
            plans = tuple(ImagePlan.of(*numbered, request) for numbered in enumerate(file.images))
            is_large = sum(image.size for image in file.images) > PART_SIZE
            is_staged = is_large or file.is_written_in_place
        for plan in plans:
            check_marks_fit(marks, plan)
        return cls(path, request, plans, file.suffixes, is_staged, scratch)

    @property
    def size(self) -> int:
        return sum(plan.image.size for plan in self.plans)
