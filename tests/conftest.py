"""Settings shared by all tests."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["command_fixtures"]

# napari neither reads nor saves the developer's own preferences.
os.environ["NAPARI_CONFIG"] = ""

# The same examples on every run, and no deadline, since a first call may have to compile.
settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Viewer tests share a screen and its focus, so one process runs them all."""
    for item in items:
        if item.path.is_relative_to(Path(__file__).with_name("plugin")):
            item.add_marker(pytest.mark.xdist_group("viewer"))
