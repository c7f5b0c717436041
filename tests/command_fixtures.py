"""Runs the command in this process, and reads what it wrote."""

import csv
from dataclasses import dataclass
from pathlib import Path

import pytest

from napari_dwlp._batch.solving import job, plan
from napari_dwlp._cli import main


@dataclass
class Run:
    status: int
    out: str
    err: str
    folder: Path

    @property
    def rows(self):
        """The summary, by the input's file name."""
        with (self.folder / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
            return {Path(row["input"]).name: row for row in csv.DictReader(file)}

    @property
    def names(self):
        return sorted(path.name for path in self.folder.glob("*_[ds]*"))


@pytest.fixture
def inputs(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture
def command(tmp_path, capsys):
    def run(*arguments, status=0, output=tmp_path / "out"):
        result = Run(
            main(["denoise", *map(str, arguments), "-o", str(output)]), *capsys.readouterr(), output
        )
        assert result.status == status, result.err
        return result

    return run


@pytest.fixture
def small_parts(monkeypatch):
    """Makes images of a few thousand pixels take the way of those that exceed memory."""
    for module in (job, plan):
        monkeypatch.setattr(module, "PART_SIZE", 64 * 64)
    monkeypatch.setattr(plan, "_LARGEST_WHOLE_PLANE", 128**2)
    monkeypatch.setattr(plan, "_BLOCK_SIDE", 256)
    monkeypatch.setattr(plan, "_CHUNK_SIDE", 128)
