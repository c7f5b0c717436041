"""Jobs that cannot fit are refused, by the machine's figures and by a container's."""

from types import SimpleNamespace

import pytest

from napari_dwlp._errors import InputError
from napari_dwlp._pipeline.arrays import memory

GB = 10**9


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A machine with 8 GB free, whose control groups are the files given to this function."""
    monkeypatch.setattr(memory.psutil, "virtual_memory", lambda: SimpleNamespace(available=8 * GB))
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CONTROL_GROUPS", tmp_path)

    def write(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return write


def test_refusal_gives_both_sizes_and_the_way_out(machine):
    memory.require_memory(8 * GB)
    with pytest.raises(InputError, match=r"needs 12\.5 GB .* 8 GB is available.*dask or zarr"):
        memory.require_memory(int(12.5 * GB))


def test_limit_of_an_ancestor_group_counts_and_file_cache_does_not(machine):
    machine(
        {
            "membership": "0::/job/step",
            "job/step/memory.max": "max",
            "job/memory.max": 4 * GB,
            "job/memory.current": 3 * GB,
            "job/memory.stat": f"anon {GB}\ninactive_file {2 * GB}",
        }
    )
    assert memory.available_memory() == 3 * GB


def test_version_1_limit_at_the_root_of_a_container(machine):
    machine(
        {
            "membership": "5:cpu,cpuacct:/docker/a\n4:memory:/docker/a",
            "memory/memory.limit_in_bytes": 2 * GB,
            "memory/memory.usage_in_bytes": GB,
            "memory/memory.stat": "total_inactive_file 0",
        }
    )
    assert memory.available_memory() == GB


def test_this_machine_has_some_memory_but_no_exabyte():
    memory.require_memory(20 * 2**20)
    with pytest.raises(InputError, match=r"1,000\.0 PB"):
        memory.require_memory(10**18)
