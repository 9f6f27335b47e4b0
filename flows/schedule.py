"""Scheduled nights: starting them despite outages, and marking those that died as crashed."""

import asyncio
import logging
import os
import signal
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import Flow, settings
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.context import FlowRunContext
from prefect.exceptions import ObjectNotFound
from prefect.logging import get_logger
from prefect.runner import Runner
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from quietzone.catalog import night_lock
from quietzone.catalog.store import Store, StoreError
from quietzone.flows.services import reporting
from quietzone.flows.services.host import quiet_tracker
from quietzone.study.errors import QuietzoneError, in_one_line, wants_traceback

FINAL_REPORT_WAIT_S = 6 * 3600  # how long a finished night waits to report to the server
START_GRACE_S = 60  # a flow run this young may not hold the night's lock yet
_UNFINISHED = {"type": {"any_": ["PENDING", "RUNNING"]}}
_DIED = "The night's process ended without reporting a result, for example in a reboot."


def _unfinished(client: Any, **filters: Any) -> list[Any]:
    chosen = FlowRunFilter.model_validate({"state": _UNFINISHED, **filters})
    return client.read_flow_runs(flow_run_filter=chosen)


def mark_crashed(flow_runs: list[str]) -> None:
    """Mark flow runs and their subflows as crashed. Prefect would show them as running forever."""
    with get_client(sync_client=True) as client:
        for field in ("parent_flow_run_id", "id") if flow_runs else ():
            for run in _unfinished(client, **{field: {"any_": flow_runs}}):
                client.set_flow_run_state(run.id, Crashed(message=_DIED), force=True)


@contextmanager
def unattended() -> Iterator[None]:
    """Wrap a deployment's flow. At the end, wait for the server: Prefect reports only once."""
    run = getattr(FlowRunContext.get(), "flow_run", None)
    if not (run and run.deployment_id):
        yield
        return
    log_without_tracebacks()
    warnings.showwarning = lambda message, *_, **__: get_logger("runner").warning("%s", message)
    try:
        yield
    except Exception:
        _wait_for_server()
        raise
    _wait_for_server()


def _wait_for_server() -> None:
    deadline = time.monotonic() + FINAL_REPORT_WAIT_S
    while reporting.failure_of_server() and time.monotonic() < deadline:
        time.sleep(reporting.PROBE_EVERY_S)


def log_without_tracebacks() -> None:
    """Log each exception on one line, for the rest of this process."""
    usual = logging.getLogRecordFactory()

    def brief(*arguments: Any, **named: Any) -> logging.LogRecord:
        record = usual(*arguments, **named)
        if record.exc_info and (error := record.exc_info[1]):
            said = record.getMessage()
            more = "" if type(error).__name__ in said else f" {in_one_line(error)}"
            record.msg, record.args, record.exc_info = said + more, (), None
        return record

    if not wants_traceback():
        logging.setLogRecordFactory(brief)
        # The log is on stderr. Prefect's polling loops print their traces besides.
        sys.stdout = Path(os.devnull).open("w")  # noqa: SIM115


class Schedule:
    """Serves one deployment, a night at a time.

    A Prefect runner that polls by itself gives up after three failures, and takes a running
    night with it. So the polling is done here, and the runner is started for each night.
    """

    def __init__(self, flow: Flow, cron: Any, parameters: dict[str, Any]) -> None:
        self._flow, self._cron, self._parameters = flow, cron, parameters
        self._name, self._log = parameters["name"], get_logger("runner")
        self._runner = Runner(self._name, limit=1, pause_on_shutdown=False)
        self._deployment: UUID | None = None
        self._night: asyncio.Task[None] | None = None
        self._may_have_dead = True

    def serve(self) -> None:
        """Run scheduled nights until Ctrl-C or SIGTERM, and then pause the schedule."""
        log_without_tracebacks()
        signal.signal(signal.SIGTERM, self._runner.handle_sigterm)
        try:
            with quiet_tracker():
                asyncio.run(self._serve())
        finally:
            with suppress(Exception):
                if self._deployment and not reporting.failure_of_server():
                    get_client(sync_client=True).pause_deployment(self._deployment)

    async def _serve(self) -> None:
        was_down = False
        while not self._runner.stopping:
            try:
                with settings.temporary_settings({settings.PREFECT_CLIENT_MAX_RETRIES: 1}):
                    is_due = await self._poll()
            except Exception as error:
                failure = f"{reporting.server_name()} failed ({reporting.reason_of(error)})."
                if self._deployment is None:
                    raise QuietzoneError(failure) from None
                if not was_down:
                    self._log.warning("%s Waiting for it.", failure)
                was_down = True
            else:
                if was_down:
                    self._log.info("%s answers again.", reporting.server_name())
                was_down = False
                if is_due and not self._night:
                    self._night = asyncio.create_task(self._run_night())
            await asyncio.sleep(self._runner.query_seconds)
        if self._night:
            await self._night

    async def _deploy(self) -> UUID:
        self._deployment = await self._runner.aadd_flow(
            self._flow,
            name=self._name,
            schedules=[self._cron],
            parameters=self._parameters,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        self._log.info(
            "Serving. To start a night now: prefect deployment run '%s/%s'",
            self._flow.name,
            self._name,
        )
        return self._deployment

    async def _poll(self) -> bool:
        """Whether a night is due."""
        deployment = self._deployment or await self._deploy()
        async with get_client() as client:
            try:
                await client.read_deployment(deployment)
            except ObjectNotFound:  # the server came back without its database
                deployment = await self._deploy()
            if self._may_have_dead and not self._night:
                with suppress(StoreError):  # the night will say so
                    self._may_have_dead = await asyncio.to_thread(self._fail_dead_nights)
            now = datetime.now(UTC)
            return bool(await client.get_scheduled_flow_runs_for_deployments([deployment], now))

    def _fail_dead_nights(self) -> bool:
        """Mark dead nights as crashed. Returns whether any other must be checked again."""
        with get_client(sync_client=True) as client:
            found = _unfinished(client, deployment_id={"any_": [self._deployment]})
        if not found or night_lock.is_taken(Store.at(self._parameters["store"]), self._name):
            return bool(found)
        before = datetime.now(UTC) - timedelta(seconds=START_GRACE_S)
        dead = [str(run.id) for run in found if run.state.timestamp < before]
        mark_crashed(dead)
        return len(dead) < len(found)

    async def _run_night(self) -> None:
        try:
            await self._runner.start(run_once=True)
        except Exception:
            self._log.exception("Prefect's runner failed.")
        finally:
            self._night, self._may_have_dead = None, True
