"""The errors that users see as one message, without a traceback."""


class QuietzoneError(Exception):
    """A failure whose message says what went wrong and what to do about it."""


class InputError(QuietzoneError, ValueError):
    """Bad input. The message names the file, key or row."""
