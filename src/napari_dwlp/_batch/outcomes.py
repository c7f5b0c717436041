"""What a task hands back. Failures are values, so that one file cannot stop the others."""

import errno
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from .._errors import InputError
from .solve import Findings

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)
_NEARLY_FULL_BYTES = 2**20


@dataclass(frozen=True)
class Written:
    """Both outputs, complete but not yet under their names."""

    paths: tuple[Path, ...]
    findings: Findings


@dataclass(frozen=True)
class Failure:
    message: str
    #: Every other input would fail in the same way.
    stops_batch: bool = False
    #: Running the same command again cannot help.
    is_input_fault: bool = False

    @classmethod
    def of(cls, error: Exception, writing_to: Path | None = None) -> Self:
        if isinstance(error, InputError):
            return cls(str(error), is_input_fault=True)
        if isinstance(error, MemoryError):
            return cls("There is not enough memory. Run again with fewer --workers.")
        if not isinstance(error, OSError):
            return cls(f"It cannot be processed ({type(error).__name__}: {error}).")
        # NumPy reports a short write without saying why.
        if error.errno in _NO_ROOM or (error.errno is None and _is_full(writing_to)):
            message = "The disk is full. Free some space and run the same command: it will go on."
            return cls(message, stops_batch=True)
        where = f": {error.filename}" if error.filename else ""
        return cls(f"{error.strerror or error}{where}.")


def _is_full(folder: Path | None) -> bool:
    if folder is None or not folder.exists():
        return False
    return shutil.disk_usage(folder).free < _NEARLY_FULL_BYTES
