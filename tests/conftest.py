"""Settings shared by all tests."""

from hypothesis import settings

# The same examples on every run, and no deadline, since a first call may have to compile.
settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")
