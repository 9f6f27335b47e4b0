"""The Prefect server of a run: the user's if they have one, else a private one on loopback."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from quietzone.flows.services.host import defaults, silenced
from quietzone.flows.services.proxies import proxies_for
from quietzone.study.errors import QuietzoneError

# Each is only a default: the user's own environment wins.
PRIVATE_SETTINGS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
QUIET_SETTINGS = PRIVATE_SETTINGS | {
    "PREFECT_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_TO_API_BATCH_INTERVAL": "0.2",
}
_LOGGERS = "prefect", "prefect.client", "prefect._internal.concurrency"  # each has its own level


def configure_prefect(settings: dict[str, str]) -> None:
    """Set Prefect's defaults in a process that Quietzone owns. Call before importing Prefect."""
    for name, value in settings.items():
        os.environ.setdefault(name, value)


def _inside_a_flow() -> bool:
    """Whether the caller's own Prefect flow is running, with a server of its own."""
    context: Any = sys.modules.get("prefect.context")
    return bool(context and (context.FlowRunContext.get() or context.TaskRunContext.get()))


def is_named() -> bool:
    """Whether the caller has a server: in the environment, or that of a flow that is running."""
    return bool(os.environ.get("PREFECT_API_URL")) or _inside_a_flow()


class Server:
    """A Prefect server that starts in the background, so that other work can go on meanwhile."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._cleanup = ExitStack()
        self._url = ""

    def __enter__(self) -> "Server":
        self._cleanup.enter_context(defaults(PRIVATE_SETTINGS))
        if not is_named():
            self._home = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()))
            unproxied = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
            self._process = subprocess.Popen(
                # -P keeps modules in the user's working folder from shadowing the server's.
                [sys.executable, "-P", "-m", "quietzone.flows.services.server_process", self._home],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._cleanup.enter_context((self._home / "log").open("w")),
                text=True,
                env=QUIET_SETTINGS | unproxied,
                start_new_session=True,  # Ctrl-C is for the run, which then stops the server
            )
            self._cleanup.enter_context(self._process)
            self._cleanup.callback(self._process.kill)  # it holds nothing worth saving
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def url(self) -> str:
        """The URL of the private server. This waits until it answers."""
        assert self._process and self._process.stdout
        self._url = self._url or self._process.stdout.readline().strip()
        if not self._url:
            reason = (self._home / "log").read_text().strip().rpartition("\n")[2]
            raise QuietzoneError(f"it did not start: {reason}".removesuffix(": "))
        return self._url

    @contextmanager
    def selected(self) -> Iterator[None]:
        """Wait until the server answers, and report to it the flows run in this block.

        A server that the user named must answer now. After that, no failure of it stops a run.
        """
        import prefect.main  # noqa: F401  # sets its loggers' levels
        from prefect.settings import PREFECT_API_URL, temporary_settings

        from quietzone.flows.services import reporting

        if _inside_a_flow():
            with reporting.reporting():
                yield
            return
        # A profile can name one too. Prefect read the environment only when it was imported.
        url, fault = PREFECT_API_URL.value() or os.environ.get("PREFECT_API_URL", ""), ""
        if is_private := not url:
            try:
                url = self.url()
            except QuietzoneError as error:
                url, fault = "", str(error)
        with (
            silenced(() if "PREFECT_LOGGING_LEVEL" in os.environ else _LOGGERS),
            proxies_for(url),
            temporary_settings({PREFECT_API_URL: url}),
        ):
            if not is_private:
                reporting.require_answer()
            name = "The embedded Prefect server" if is_private else ""
            with reporting.reporting(name, fault) as connection:
                try:
                    yield
                finally:  # nobody will read a private server's records
                    reporting.flush(reporting.FLUSH_S if connection.is_up and not is_private else 0)
