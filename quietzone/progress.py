"""Showing progress: a bar with the time left in a terminal or a notebook, or lines in a log."""

import html
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from quietzone.study.reading.text import counted
from quietzone.tasks.progress import Progress

_NOTEBOOK_EVERY_S = 0.25
_LABELS = {
    "planning": "Planning",
    "starting": "Starting Prefect and Dask",
    "terrain": "Preparing terrain",
    "kernels": "Loading the propagation models (the first run compiles them)",
    "losses": "Computing losses",
    "layers": "Making layers",
    "periods": "Simulating batches of periods",
    "trials": "Simulating batches of trials",
    "stations": "Checking stations",
    "paths": "Computing paths",
    "ranges": "Finding the range of each site",
    "ranking": "Ranking stations",
    "horizons": "Finding horizons",
    "results": "Writing results",
    "records": "Writing decision records",
    "merge": "Merging maps",
    "comparison": "Comparing maps",
    "picture": "Drawing the map",
}


def _label(stage: str) -> str:
    return _LABELS.get(stage, stage.capitalize())


class _LogLines(Progress):
    def begin(self, name: str, total: int | None) -> None:
        super().begin(name, total)
        if total:
            print(f"{_label(name)}: {counted(total, 'step')}", file=sys.stderr, flush=True)


class _TerminalBar(Progress):
    def __init__(self) -> None:
        from rich import progress as bars
        from rich.console import Console

        super().__init__()
        self._bar = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeRemainingColumn(),
            console=Console(stderr=True, markup=False, highlight=False),
            transient=True,
            refresh_per_second=4,
        )
        self._bar.start()

    def begin(self, name: str, total: int | None) -> None:
        super().begin(name, total)
        for task in self._bar.task_ids:
            self._bar.remove_task(task)
        self._bar.add_task(_label(name), total=total)

    def advance(self, steps: int = 1) -> None:
        super().advance(steps)
        self._bar.advance(self._bar.task_ids[-1], steps)

    def close(self) -> None:
        self._bar.stop()


class _NotebookBar(Progress):
    """One output that is redrawn in place. Rich would need ipywidgets for this."""

    def __init__(self) -> None:
        from IPython.display import display

        super().__init__()
        self._output: Any = display({"text/plain": ""}, raw=True, display_id=True)
        self._began_at = self._drawn_at = 0.0

    def _draw(self) -> None:
        self._drawn_at, label, done = time.monotonic(), _label(self._stage), self._done
        share = f' value="{done}" max="{self._total}"' if self._total else ""
        if done and self._total:
            left_s = (self._drawn_at - self._began_at) * (self._total - done) / done
            label += f": {done:,} of {self._total:,}, {left_s:.0f} s left"
        bar = f"<progress{share}></progress> {html.escape(label)}"
        self._output.update({"text/html": bar, "text/plain": label}, raw=True)

    def begin(self, name: str, total: int | None) -> None:
        super().begin(name, total)
        self._began_at = time.monotonic()
        self._draw()

    def advance(self, steps: int = 1) -> None:
        super().advance(steps)
        if time.monotonic() - self._drawn_at > _NOTEBOOK_EVERY_S:
            self._draw()

    def close(self) -> None:
        self._output.update({"text/html": "", "text/plain": ""}, raw=True)


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return bool(ipython and hasattr(ipython.get_ipython(), "kernel"))


@contextmanager
def shown_progress(*, in_logs: bool = False) -> Iterator[Progress]:
    """Where nobody can watch a bar, `in_logs` prints a line for each stage on stderr instead."""
    if _in_notebook():
        progress: Progress = _NotebookBar()
    elif sys.stderr and sys.stderr.isatty():
        progress = _TerminalBar()
    else:
        progress = _LogLines() if in_logs else Progress()
    try:
        yield progress
    finally:
        progress.close()
