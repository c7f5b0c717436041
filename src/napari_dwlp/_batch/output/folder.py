"""The output folder: finished outputs, a record of each, and the work in progress."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_origin

import locket

from ..._errors import InputError
from ..._formats.base import unused_path
from ..syncing import sync

_STATE = ".napari-dwlp"
#: Of the records and of unfinished work. The first release wrote none, which is version 1.
FORMAT_VERSION = 2
RELEASE = version("napari-dwlp")


@dataclass(frozen=True)
class Record:
    """What was made of one input. Users keep these, so fields may be added but never changed."""

    name: str
    #: This and the outputs are relative to the output folder, so that the two can move together.
    input: str
    input_stamp: list[int]
    settings: dict[str, Any]
    denoised: str
    sparse: str
    images: int
    axes: str
    shape: list[int]
    dtype: str
    noise: str
    values: int
    impulses: int
    seconds: float
    version: int = FORMAT_VERSION
    #: Of the package that solved it. Version 1 did not say.
    release: str = RELEASE

    def __post_init__(self) -> None:
        for name, kind in Record.__annotations__.items():
            plain: Any = get_origin(kind) or kind
            if not isinstance(getattr(self, name), plain):
                raise TypeError(f"{name} must be {kind}.")


class OutputFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.state = path / _STATE
        self._unfinished = self.state / "unfinished"
        self._running = self.state / "running"
        self.was_interrupted = self._running.exists()
        self.records = {self.resolve(record.input): record for record in self._read_records()}
        self._running.touch()

    def resolve(self, relative: str) -> Path:
        return Path(os.path.normpath(self.path / relative))

    def relative(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path, self.path)).as_posix()
        except ValueError:  # On another Windows drive.
            return path.as_posix()

    def outputs_of(self, record: Record) -> list[Path]:
        return [self.resolve(record.denoised), self.resolve(record.sparse)]

    def scratch_for(self, path: Path, state: Any) -> Path:
        """Where the work on `path` goes. It holds earlier work only if `state` is the same."""
        return self._scratch_of(path) / _digest(RELEASE, FORMAT_VERSION, state)

    def drop_partial_files(self, path: Path) -> None:
        """Free the space that half-written outputs take, and keep the solved parts."""
        for file in filter(Path.is_file, self._scratch_of(path).glob("*/*")):
            file.unlink(missing_ok=True)

    def drop_scratch(self, path: Path, but: Path | None = None) -> None:
        for scratch in set(self._scratch_of(path).glob("*")) - {but}:
            shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):
            self._scratch_of(path).rmdir()

    def drop_published(self, scratch: Path) -> None:
        """What a run left behind if it was killed just after it gave the outputs their names."""
        shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):
            scratch.parent.rmdir()

    def publish(self, record: Record, written: tuple[Path, ...], *, overwrite: bool) -> None:
        """Give the written files their names.

        All that needs space comes first, and then only renames. The record goes in before the new
        outputs and after the old ones have left, so it never vouches for another run's files.
        """
        path, scratch = self.resolve(record.input), written[0].parent
        outputs = self.outputs_of(record)
        record_path, new_record = self._record_path(record.name), unused_path(scratch)
        new_record.write_text(json.dumps(asdict(record), indent=1))
        sync([new_record])
        outputs[0].parent.mkdir(parents=True, exist_ok=True)
        record_path.parent.mkdir(exist_ok=True)
        # Were the run to end among the renames, the solved parts might be gone.
        shutil.rmtree(scratch / "solved", ignore_errors=True)
        for output in filter(os.path.lexists, outputs if overwrite else ()):
            output.rename(unused_path(scratch))
        new_record.replace(record_path)
        self.records[path] = record
        for file, output in zip(written, outputs, strict=True):
            if not os.path.lexists(output):
                file.rename(output)
        self.drop_scratch(path)

    def mark_complete(self) -> None:
        """The run went through all of its inputs."""
        self._running.unlink()

    def _scratch_of(self, path: Path) -> Path:
        return self._unfinished / _digest(self.relative(path))

    def _record_path(self, name: str) -> Path:
        return self.state / "records" / f"{_digest(name)}.json"

    def _read_records(self) -> Iterator[Record]:
        for path in self.state.glob("records/*.json"):
            # Without its record, an input's outputs count as someone else's and are left alone.
            try:
                stored = {"version": 1, "release": ""} | json.loads(path.read_bytes())
                is_newer = stored["version"] > FORMAT_VERSION
            except (ValueError, TypeError):
                continue
            if is_newer:
                raise InputError(
                    f"A later release has written to {self.path}. Upgrade napari-dwlp, or choose "
                    "another folder with -o."
                )
            with suppress(LookupError, TypeError):
                yield Record(**{field.name: stored[field.name] for field in fields(Record)})


@contextmanager
def open_output_folder(path: Path) -> Iterator[OutputFolder]:
    """Create the folder if need be, and keep other runs out of it."""
    path = path.resolve()
    state = path / _STATE
    with ExitStack() as held:
        try:
            state.mkdir(parents=True, exist_ok=True)
            # Some cluster file systems have no locks.
            with suppress(OSError):
                held.enter_context(locket.lock_file(str(state / "lock"), timeout=0))
            folder = OutputFolder(path)
        except locket.LockError as error:
            raise InputError(
                f"Another run is writing to {path}. Wait for it, or choose another folder."
            ) from error
        except OSError as error:
            raise InputError(
                f"Cannot write to {path}: {error.strerror}. Choose another folder with -o."
            ) from error
        yield folder


def _digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]
