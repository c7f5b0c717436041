"""The commands' system set-up, with stand-ins for the package manager."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs packages")

ENVIRONMENT = Path(__file__).parents[2] / "scripts" / "environment.sh"


def prepare_system(folder, *, apt_status, display=""):
    """On a system that lacks only Xvfb and one of Qt's libraries."""
    stand_ins = {
        "dpkg-query": 'case "$*" in *xvfb*|*xcb-cursor0*) exit 1;; *) echo "ii ";; esac',
        "apt-get": f'echo "$*" >> "{folder}/asked"; exit {apt_status}',
        "sudo": 'shift; exec "$@"',
    }
    for name, body in stand_ins.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    return subprocess.run(
        ["bash", "-euc", 'source "$0"; prepare_system', ENVIRONMENT],
        env={"PATH": f"{folder}:{os.environ['PATH']}", "DISPLAY": display},
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize(
    ("display", "wanted"), [("", "libxcb-cursor0 xvfb"), (":0", "libxcb-cursor0")]
)
def test_only_the_missing_packages_are_installed(tmp_path, display, wanted):
    assert prepare_system(tmp_path, apt_status=0, display=display).returncode == 0
    assert (tmp_path / "asked").read_text().endswith(f"--no-install-recommends {wanted}\n")


def test_without_the_right_to_install_it_prints_the_line_to_run(tmp_path):
    finished = prepare_system(tmp_path, apt_status=100)
    assert finished.returncode == 1
    assert finished.stderr.endswith("sudo apt-get install libxcb-cursor0 xvfb\n")
