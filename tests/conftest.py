"""Settings shared by all tests."""

import os

from hypothesis import settings

# napari neither reads nor saves the developer's own preferences.
os.environ["NAPARI_CONFIG"] = ""

# The same examples on every run, and no deadline, since a first call may have to compile.
settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")
