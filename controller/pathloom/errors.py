"""The errors that Pathloom raises on purpose. Each message is one line that names the cause."""


class PathloomError(Exception):
    """The work failed through no fault of the input: a router, the directory or the controller."""


class InputError(PathloomError, ValueError):
    """An argument or a file is wrong. Nothing was changed."""
