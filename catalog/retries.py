"""Retrying requests to a remote store, for a limited time."""

import time
from collections.abc import Callable
from typing import TypeVar

from quietzone.study.errors import QuietzoneError

WAITS_S = 0.5, 2, 6
LAST_START_S = 20  # no try starts later than this after the first
DOWN_S = 30  # a store that gave no answer counts as down for this long, or until it answers
TIMEOUT_WHEN_DOWN_S = 3

Result = TypeVar("Result")

_down_until: dict[str, float] = {}


def _is_refusal(error: Exception) -> bool:
    is_final = isinstance(error, FileNotFoundError | PermissionError | QuietzoneError)
    return is_final or type(error).__name__ == "NoCredentialsError"


def _is_answer(error: Exception) -> bool:
    """Whether the server answered. s3fs raises its answer as the cause of an OSError."""
    return _is_refusal(error) or bool(getattr(error.__cause__, "response", None))


def retried(url: str, attempt: Callable[[float | None], Result]) -> Result:
    """Call `attempt` with a timeout in seconds, or with None for the usual limits.

    A store that is down gets one short attempt. Otherwise a failed command would wait again for
    each lease that it releases, and a night would wait for each of its studies.
    """
    started = time.monotonic()
    is_down = started < _down_until.get(url, 0)
    waits = [] if is_down else list(WAITS_S)
    while True:
        try:
            result = attempt(TIMEOUT_WHEN_DOWN_S if is_down else None)
        except Exception as error:  # each remote file system has its own kinds
            now = time.monotonic()
            if _is_answer(error):
                _down_until.pop(url, None)
            if waits and not _is_refusal(error) and now + waits[0] < started + LAST_START_S:
                time.sleep(waits.pop(0))
                continue
            if not (is_down or _is_answer(error)):
                _down_until[url] = now + DOWN_S
            raise
        _down_until.pop(url, None)
        return result
