"""The embedded Prefect server's process. It prints its URL, and ends when its stdin closes."""

import gc
import os
import shutil
import socket
import sqlite3
import sys
import threading
import time
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from quietzone.kernels.version import cache_folder


def _end_with_parent(home: Path) -> None:
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(home, ignore_errors=True)
    os._exit(0)


def _keep_template(database: Path, template: Path) -> None:
    with suppress(OSError, sqlite3.Error):
        template.parent.mkdir(parents=True, exist_ok=True)
        partial = template.with_suffix(f".{os.getpid()}")
        with (
            closing(sqlite3.connect(database)) as source,
            closing(sqlite3.connect(partial)) as copy,
        ):
            source.backup(copy)
        partial.replace(template)


def _queue_transactions() -> None:
    """Make each transaction take SQLite's write lock as it begins, so that it waits for others.

    Most of Prefect's transactions read first. If another commits before they write, they fail at
    once, whatever the busy timeout. The client then gets a 503, and sleeps for seconds.
    """
    from prefect.server.database.configurations import AioSqliteConfiguration

    begin = AioSqliteConfiguration.begin_transaction

    def begin_immediate(self: Any, session: Any, with_for_update: bool = False) -> Any:
        return begin(self, session, with_for_update=True)

    AioSqliteConfiguration.begin_transaction = begin_immediate  # type: ignore[method-assign]


def main(home: Path) -> None:
    threading.Thread(target=_end_with_parent, args=(home,), daemon=True).start()
    # Each server has its own database, so runs never contend for one. Building an empty one
    # takes longer than all the rest of the start, so the first is kept as a template.
    database = home / "prefect.db"
    template = cache_folder() / "prefect" / f"empty-{version('prefect')}.db"
    if migrated := template.exists():
        shutil.copyfile(template, database)
    os.environ.update(
        PREFECT_HOME=str(home),
        PREFECT_SERVER_DATABASE_CONNECTION_URL=f"sqlite+aiosqlite:///{database}",
        PREFECT_SERVER_DATABASE_MIGRATE_ON_START=str(not migrated),
        PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false",
        PREFECT_SERVER_UI_ENABLED="false",
    )
    gc.disable()  # collecting while thousands of classes are defined only costs time
    import uvicorn
    from prefect.server.api.server import create_app

    _queue_transactions()
    app = create_app(ephemeral=True)
    gc.freeze()
    gc.enable()
    server = uvicorn.Server(uvicorn.Config(app, log_level="error"))
    listener = socket.create_server(("127.0.0.1", 0))
    thread = threading.Thread(target=server.run, args=([listener],))
    thread.start()
    while thread.is_alive() and not server.started:
        time.sleep(0.02)
    if server.started:
        if not migrated:
            _keep_template(database, template)
        print(f"http://127.0.0.1:{listener.getsockname()[1]}/api", flush=True)
    thread.join()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
