"""The exceptions that front ends handle."""

from __future__ import annotations

from typing import Any

from .messages import Message, verbatim
from .wording import COMMAND, KEYWORDS


class InputError(ValueError):
    """Input that the user can mend. The message gives the cause and the cure."""

    def __init__(self, message: Message | str = "") -> None:
        given = message if isinstance(message, Message) else verbatim(str(message))
        self.message = given.at_level("error")
        super().__init__(COMMAND.words(self.message))


class EmptyLayer(InputError):
    """A layer of soil has no usable result. A run of several goes on without it."""


class Cancelled(Exception):
    """Raised by a progress callback to stop the job that called it."""


class ResultWarning(UserWarning):
    """The Python functions' form of a warning about the data or the result."""

    def __init__(self, message: Message | str = "") -> None:
        self.message = message if isinstance(message, Message) else verbatim(message)
        super().__init__(KEYWORDS.words(self.message))


def refusal(code: str, /, **arguments: Any) -> InputError:
    return InputError(Message(code, **arguments))
