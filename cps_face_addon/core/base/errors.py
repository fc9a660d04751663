"""The exceptions that callers are expected to catch."""


class InputError(Exception):
    """The photo, a file or a setting cannot be used. The message names the cause and the cure."""


class SetupError(Exception):
    """The installation lacks something. The message says how to add it."""


class Cancelled(Exception):
    """The job was stopped on request, and has left nothing behind."""


OUT_OF_MEMORY = "Out of memory. Close other programs, or scale the photo down."
