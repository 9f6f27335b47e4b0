import gc
import sys

from distributed.gc import GCDiagnosis

from quietzone.flows.services.host import silenced_gc_timer


def test_only_the_race_of_dask_s_gc_timer_is_kept_quiet(monkeypatch):
    heard, timer = [], GCDiagnosis()
    monkeypatch.setattr(sys, "unraisablehook", lambda event: heard.append(event.exc_type))

    def collect_while_timing_starts(*more):
        def start(phase, _):
            if phase == "stop":
                timer.enable()

        others = gc.callbacks[:]
        gc.callbacks[:] = [start, *more]
        try:
            gc.collect()
        finally:
            timer.disable()
            gc.callbacks[:] = others

    collect_while_timing_starts()
    assert heard == [AssertionError]
    with silenced_gc_timer():
        collect_while_timing_starts(lambda phase, _: 1 / (phase == "start"))
    assert heard == [AssertionError, ZeroDivisionError]
