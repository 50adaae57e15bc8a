"""The exceptions that front ends handle."""


class InputError(ValueError):
    """Input that the user can mend. The message gives the cause and the cure."""


class EmptyLayer(InputError):
    """A layer of soil has no usable result. A whole-site run goes on without it."""


class Cancelled(Exception):
    """Raised by a progress callback to stop the job that called it."""


class ResultWarning(UserWarning):
    """The Python functions' form of a warning about the data or the result."""


OUT_OF_MEMORY = "There is not enough memory. Use fewer threads, or split the area."
