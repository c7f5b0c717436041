"""Take a batch of inputs through planning, solving and publishing."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._formats import open_image_file
from .._formats.base import ROLES, ImageInfo
from .._pipeline.arrays.marks import Marks
from .console import Console
from .inputs import find_inputs, name_inputs, stamp_of, stamp_of_set
from .outcomes import Failure, Written
from .output.folder import RELEASE, OutputFolder, Record
from .output.summary import write_summary
from .request import Request
from .schedulers import Scheduler
from .solving.job import Job
from .solving.marks import NOUNS
from .solving.tasks import count_solving_tasks, steps_of, task_keys


class _StopBatchError(Exception):
    """Leaves the scheduler, from its callback."""


class Batch:
    def __init__(
        self,
        request: Request,
        marks: Marks[ImageInfo],
        folder: OutputFolder,
        *,
        overwrite: bool,
        quiet: bool,
    ) -> None:
        self._request = request
        self._folder = folder
        self._overwrite = overwrite
        self._console = Console(quiet)
        self._marks = marks
        self._settings = request.record()
        self._names: dict[Path, str] = {}
        self._sets: dict[Path, list[Path]] = {}
        self._stamps: dict[Path, list[int]] = {}
        self._failures: dict[Path, Failure] = {}
        self._done = self._skipped = 0

    def run(self, paths: Sequence[Path], scheduler: Scheduler, spare_threads: int) -> bool:
        """Whether every input now has its outputs. Few tasks share the `spare_threads`."""
        jobs = []
        try:
            jobs = self._plan(paths)
            self._solve(jobs, scheduler, spare_threads)
            self._folder.mark_complete()
        except _StopBatchError:
            pass
        finally:
            self._free_space(jobs)
            has_summary = self._conclude()
        return has_summary and not self._failures

    def _plan(self, paths: Sequence[Path]) -> list[Job]:
        folder = self._folder
        results = {path for record in folder.records.values() for path in folder.outputs_of(record)}
        inputs = find_inputs(paths, folder.path, results)
        for path in self._request.marks.given.values():
            inputs.found.pop(path, None)
        if ignored := [path for path in inputs.ignored if not path.match("summary*.csv")]:
            kinds = Counter(path.suffix.lower() or "without a suffix" for path in ignored)
            self._console.say(
                f"In no format that can be read, so left out: {ignored[0]} ({len(ignored)} in "
                f"all): {', '.join(f'{count} {kind}' for kind, count in kinds.most_common())}."
            )
        if inputs.results:
            self._console.say(
                f"Results, so left out: {inputs.results[0]} ({len(inputs.results)} in all)."
            )
        for path, message in inputs.unusable.items():
            self._fail(path, Failure(message))
        earlier = {path: record.name for path, record in folder.records.items()}
        self._names, self._sets = name_inputs(inputs.found, earlier), inputs.sets
        jobs = []
        for path in self._names:
            try:
                if job := self._job_for(path):
                    jobs.append(job)
            except Exception as error:
                self._fail(path, Failure.of(error))
        return jobs

    def _job_for(self, path: Path) -> Job | None:
        """None if an earlier run has done it."""
        folder = self._folder
        files = self._sets.get(path)
        self._stamps[path] = stamp_of_set(files) if files else stamp_of(path)
        scratch = folder.scratch_for(path, (self._stamps[path], self._settings))
        record = self._matching_record(path)
        may_skip = folder.was_interrupted or not self._overwrite
        if record and may_skip and all(map(Path.exists, folder.outputs_of(record))):
            self._skipped += 1
            folder.drop_published(scratch)
            return None
        job = Job.of(path, self._request, self._marks, scratch)
        self._check_outputs_are_free(job)
        if record and record.release != RELEASE and not self._overwrite:
            for role, output in zip(ROLES, folder.outputs_of(record), strict=True):
                job = job.completing(role, output) if output.exists() else job
        folder.drop_scratch(path, but=job.scratch)
        folder.drop_partial_files(path)
        return job

    def _matching_record(self, path: Path) -> Record | None:
        record = self._folder.records.get(path)
        if record is None or record.settings != self._settings:
            return None
        if record.version == 1 and path in self._sets:
            # It stamped only the first file of a set. The others must not be newer than its work.
            outputs = filter(Path.exists, self._folder.outputs_of(record))
            made = min((output.stat().st_mtime_ns for output in outputs), default=0)
            is_current = record.input_stamp == stamp_of(path) and self._stamps[path][1] <= made
            return record if is_current else None
        return record if record.input_stamp == self._stamps[path] else None

    def _check_outputs_are_free(self, job: Job) -> None:
        """An output that this same job made earlier is no obstacle: it will be left in place."""
        for output in filter(os.path.lexists, map(self._folder.resolve, self._outputs(job))):
            if output in self._names or output in self._request.marks.given.values():
                raise InputError(f"Its output {output} is an input. Choose another folder with -o.")
            if not (self._overwrite or self._matching_record(job.path)):
                is_ours = job.path in self._folder.records
                origin = ", from other settings or an older input" if is_ours else ""
                raise InputError(
                    f"{output} exists{origin}. Pass --overwrite, or choose another folder with -o."
                )

    def _outputs(self, job: Job) -> list[str]:
        name = self._names[job.path]
        return [f"{name}_{role}{suffix}" for role, suffix in zip(ROLES, job.suffixes, strict=True)]

    def _solve(self, jobs: list[Job], scheduler: Scheduler, spare_threads: int) -> None:
        if not jobs:
            return
        threads = max(1, spare_threads // sum(map(count_solving_tasks, jobs)))
        keys = task_keys()
        steps = {step.task.key: step for job in jobs for step in steps_of(job, threads, keys)}

        def on_result(key: Any, result: Any) -> None:
            step = steps[key]
            advance(0 if isinstance(result, Failure) else step.values)
            if isinstance(result, Written):
                self._publish(step.job, result)
            elif isinstance(result, Failure):
                self._fail(step.job.path, result)

        with self._console.progress(sum(job.size for job in jobs)) as advance:
            scheduler([step.task for step in steps.values()], on_result)

    def _publish(self, job: Job, written: Written) -> None:
        image, findings = job.plans[0].image, written.findings
        denoised, sparse = self._outputs(job)
        record = Record(
            name=self._names[job.path],
            input=self._folder.relative(job.path),
            input_stamp=self._stamps[job.path],
            settings=self._settings,
            denoised=denoised,
            sparse=sparse,
            images=len(job.plans),
            axes=image.axes,
            shape=list(image.shape),
            dtype=image.dtype.name,
            noise=findings.noise,
            values=findings.values,
            impulses=findings.impulses,
            seconds=round(findings.seconds, 3),
        )
        if job.kept:
            record = self._folder.records[job.path]
        try:
            self._check_outputs_are_free(job)
            self._folder.publish(record, written.paths, overwrite=self._overwrite)
        except (InputError, OSError) as error:
            self._fail(job.path, Failure.of(error))
            return
        self._done += 1
        found = f"{record.impulses:,} impulses" if record.impulses else "nothing found"
        self._console.say(f"{job.path.name} -> {denoised}: {found}")
        for note in job.notes:
            self._console.say(f"  {note}")

    def _fail(self, path: Path, failure: Failure) -> None:
        if path not in self._failures or failure.stops_batch:
            self._failures[path] = failure
            self._console.warn(f"FAILED {path}: {failure.message}")
        if failure.stops_batch:
            raise _StopBatchError

    def _free_space(self, jobs: list[Job]) -> None:
        """Of a failed job, keep only the solved parts, and only if a later run could use them."""
        for job in jobs:
            if failure := self._failures.get(job.path):
                self._folder.drop_partial_files(job.path)
                if failure.is_input_fault:
                    self._folder.drop_scratch(job.path)

    def _conclude(self) -> bool:
        counts = f"{self._done} denoised, {self._skipped} done before, {len(self._failures)} failed"
        try:
            self._console.say(f"{counts}. Summary: {write_summary(self._folder, self._failures)}")
        except OSError as error:
            message = Failure.of(error).message
            self._console.warn(f"{counts}. The summary could not be written. {message}")
            return False
        return True


def read_mark_header(name: str, path: Path) -> ImageInfo:
    try:
        with open_image_file(path) as file:
            return file.images[0]
    except Exception as error:
        cause = Failure.of(error).message
        raise InputError(f"{NOUNS[name]} {path} cannot be used. {cause}") from error
