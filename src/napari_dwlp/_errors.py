"""The package's one error type."""


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the cause and the way out."""
