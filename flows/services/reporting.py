"""Reporting a run to Prefect, so that a server failure only delays the run by seconds."""

import json
import logging
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

import httpx
from prefect import settings
from prefect.client.orchestration import get_client
from prefect.context import FlowRunContext, SyncClientContext
from prefect.events.worker import EventsWorker
from prefect.exceptions import CancelledRun
from prefect.logging.handlers import APILogWorker
from prefect.states import Completed, Failed

from quietzone.study.errors import QuietzoneError, QuietzoneWarning, in_one_line

T = TypeVar("T")

TIMEOUT_S = 20  # for one answer
SILENT_S = 5  # a request that is still unanswered after this long is not sent again
ERRORS_S = 10  # nor is one that gets errors for this long, as from a busy database
PROBE_EVERY_S = 2
FLUSH_S = 10  # for the events and logs that are left at the end


class _UnreachableError(Exception):
    """An error that Prefect's client does not retry."""


class ServerConnection:
    """Whether the Prefect server can be reached. While it is down, nothing is sent."""

    def __init__(self) -> None:
        self.fault = ""  # the first reason for which something was not reported
        self.flow_runs: list[str] = []  # those that were created, even if they never started
        self.unsent_states: dict[str, Any] = {}  # of flow runs that ended while it was down
        self._up, self._closed = threading.Event(), threading.Event()
        self._up.set()

    @property
    def is_up(self) -> bool:
        return self._up.is_set()

    def mark_down(self, fault: str, *, permanently: bool = False) -> None:
        was_up, self.fault = self.is_up, self.fault or fault
        self._up.clear()
        if was_up and not permanently:
            threading.Thread(target=copy_context().run, args=(self._watch,), daemon=True).start()

    def _watch(self) -> None:
        while not self._closed.is_set() and failure_of_server():
            self._closed.wait(PROBE_EVERY_S)
        self._up.set()

    def close(self) -> None:
        """If the server is back, send the final states that could not be sent before."""
        self._closed.set()
        if self.unsent_states:
            with suppress(Exception), _client_without_retries(FLUSH_S) as client:
                for flow_run, state in self.unsent_states.items():
                    if not client.read_flow_run(flow_run).state.is_final():
                        client.set_flow_run_state(flow_run, state)

    def should_log(self, record: logging.LogRecord) -> bool:
        """Hide the traceback that Prefect logs when it cannot send a state."""
        return self.is_up or _connection.get(None) is not self or record.levelno < logging.ERROR

    def before(self, request: httpx.Request) -> None:
        """Give up on a silent server. Prefect would retry every state for a minute."""
        now = time.monotonic()
        if now - request.extensions.setdefault("heard_of_at", now) > SILENT_S:
            self.mark_down("it does not answer")
            raise _UnreachableError
        if not self.is_up:
            raise _UnreachableError
        request.extensions.setdefault("first_sent_at", now)

    def after(self, response: httpx.Response) -> None:
        notes = response.request.extensions
        del notes["heard_of_at"]
        if response.status_code == httpx.codes.CREATED and response.url.path.endswith(
            "/flow_runs/"
        ):
            self.flow_runs.append(json.loads(response.read())["id"])
        if response.is_error and time.monotonic() - notes["first_sent_at"] > ERRORS_S:
            self.mark_down(f"it answers {response.status_code}")
            raise _UnreachableError


_connection: ContextVar[ServerConnection] = ContextVar("connection")


def reason_of(error: Exception) -> str:
    """A short reason for an error. Its own text may contain a URL with a password."""
    if isinstance(error, httpx.HTTPStatusError):
        return f"it answers {error.response.status_code} {error.response.reason_phrase}"
    if isinstance(error, ImportError | httpx.InvalidURL) or "proxy" in str(error).lower():
        return "check its address, and ALL_PROXY, HTTP_PROXY, HTTPS_PROXY and NO_PROXY"
    return type(error).__name__


@contextmanager
def _client_without_retries(timeout_s: float) -> Iterator[Any]:
    with (
        settings.temporary_settings({settings.PREFECT_CLIENT_MAX_RETRIES: 0}),
        get_client(sync_client=True, httpx_settings={"timeout": timeout_s}) as client,
    ):
        yield client


def own_flow_run() -> str | None:
    """The id of the flow run that this is called in."""
    context = FlowRunContext.get()
    return str(context.flow_run.id) if context and context.flow_run else None


def failure_of_server() -> str | None:
    """The reason why the server or its database does not answer, or None if both do."""
    try:
        with _client_without_retries(TIMEOUT_S) as client:
            client.read_flows(limit=1)
    except Exception as error:
        return reason_of(error)
    return None


def server_name() -> str:
    return f"The Prefect server at {(settings.PREFECT_API_URL.value() or '').rpartition('@')[2]}"


def require_answer() -> None:
    if reason := failure_of_server():
        raise QuietzoneError(
            f"{server_name()} does not answer ({reason}). Start it, or unset PREFECT_API_URL."
        )


def call_prefect(call: Callable[[], T], own_errors: Sequence[BaseException] = ()) -> T | None:
    """Make a call to Prefect, unless the server is down. If it fails, the result is None."""
    if (connection := _connection.get(None)) is None:
        return call()
    try:
        return call() if connection.is_up else None
    except CancelledRun:
        raise QuietzoneError("The run was cancelled in Prefect.") from None
    except Exception as error:
        cause: BaseException | None = error
        while isinstance(cause, Exception):
            cause = cause.__context__
        if isinstance(cause, KeyboardInterrupt):  # Prefect failed while it reported a Ctrl-C
            raise cause from None
        if error not in own_errors:
            connection.mark_down(reason_of(error))
    return None


def reported(work: Callable[[], T], start: Callable[[Callable[[], None]], object]) -> T:
    """Do `work` inside the flow or task that `start` makes, or directly if Prefect fails first.

    The outcome is what `work` returns or raises, whatever happens to Prefect afterwards.
    """
    results: list[T] = []
    errors: list[BaseException] = []

    def body() -> None:
        errors.clear()  # Prefect may be set to retry
        try:
            results[:] = results or [work()]
        except BaseException as error:
            errors.append(error)
            raise

    connection = _connection.get(None) or ServerConnection()
    earlier = len(connection.flow_runs)
    call_prefect(lambda: start(body), errors)
    own = connection.flow_runs[earlier:][:1]  # a task has none, and the rest are its subflows
    if not (results or errors):
        with suppress(Exception):
            body()
    if connection.fault:
        ending: Any = Failed(message=in_one_line(errors[0])) if errors else Completed()
        connection.unsent_states |= dict.fromkeys(own, ending)
    if errors:
        raise errors[0]
    return results[0]


@contextmanager
def reporting(name: str = "", fault: str = "") -> Iterator[ServerConnection]:
    """Let `call_prefect` and `reported` survive a server failure. A `fault` means no server."""
    connection, name = ServerConnection(), name or server_name()
    limits: Any = {
        settings.PREFECT_API_REQUEST_TIMEOUT: TIMEOUT_S,
        settings.PREFECT_CLIENT_MAX_RETRIES: 3,
    }
    unchecked: Any = {settings.PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED: False}
    with ExitStack() as stack:
        stack.callback(connection.close)
        stack.callback(_connection.reset, _connection.set(connection))
        for log in map(logging.getLogger, ("prefect.engine", "prefect.flow_runs")):
            log.addFilter(connection.should_log)
            stack.callback(log.removeFilter, connection.should_log)
        stack.enter_context(settings.temporary_settings(unchecked, set_defaults=limits))
        try:
            if not fault:
                hooks = {"request": [connection.before], "response": [connection.after]}
                context = SyncClientContext({"event_hooks": hooks})
                context._httpx_settings = None  # so that Prefect takes it for its usual client
                stack.enter_context(context)
        except Exception as error:
            fault = reason_of(error)
        if fault:
            connection.mark_down(fault, permanently=True)
        yield connection
    if connection.fault:
        warnings.warn(
            f"{name} failed ({connection.fault}), so Prefect's record of this run is incomplete. "
            "The results do not depend on it.",
            QuietzoneWarning,
            stacklevel=1,
        )


@contextmanager
def unreported() -> Iterator[None]:
    """Run flows and tasks as plain functions, and send nothing to any server."""
    connection = ServerConnection()
    connection.mark_down("", permanently=True)
    token = _connection.set(connection)
    try:
        yield
    finally:
        _connection.reset(token)


def flush(timeout_s: float) -> None:
    """Send the events and logs that are queued, and drop those that cannot be sent in time.

    Prefect would try each one for seconds more, and keep Python from exiting until it had.
    """
    senders: Any = EventsWorker, APILogWorker
    tasks = [each._task for each in list(senders[0]._instances.values()) if each._task]
    for sender in senders:  # Prefect's settings do not reach these loggers
        logging.getLogger(sender.__name__).setLevel(logging.ERROR)
    with futures.ThreadPoolExecutor(1) as pool:  # on a notebook's thread it would not wait
        draining: Any = pool.submit(EventsWorker.drain_all, timeout_s).result()
    if unfinished := draining[1]:
        for task in tasks:
            with suppress(RuntimeError):
                task.get_loop().call_soon_threadsafe(task.cancel)
        futures.wait(unfinished, PROBE_EVERY_S)
