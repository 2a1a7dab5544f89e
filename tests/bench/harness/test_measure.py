import itertools
import os

import pytest

from lrsolvers.bench.harness import measure


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="the clock stops on Linux only")
@pytest.mark.parametrize("helpers", ["threads", "processes", "none"])
def test_the_clock_stops_only_for_other_programs(helpers, monkeypatch):
    """The wait is as long as the work of the helpers, so that no real scheduler is in the test."""
    waited, clock = [0.0], measure._WorkClock()
    monkeypatch.setattr(measure, "_waited", lambda: waited[0])
    monkeypatch.setattr(measure, "perf_counter", lambda: waited[0])
    monkeypatch.setattr(measure, "thread_time", float)
    monkeypatch.setattr(measure, "process_time", lambda: waited[0] * (helpers == "threads"))
    monkeypatch.setattr(measure, "_has_children", lambda: helpers == "processes")
    start, waited[0] = clock(), 3.0
    assert clock() - start == (0 if helpers == "none" else 3)


def test_a_noisy_ratio_is_measured_for_longer(monkeypatch):
    def calls_made(noise):
        now, calls = [0.0], []

        def work(seconds):
            now[0] += seconds

        def call():
            calls.append(work(0.01 * (1 + noise * (-1) ** len(calls))))

        monkeypatch.setattr(measure, "clock", lambda: now[0])
        monkeypatch.setattr(measure, "yardstick", lambda *_: lambda: work(0.01))
        measure.relative_time(call, 9, False, budget=1.0)
        return len(calls)

    assert calls_made(0.0) == 8 and 49 <= calls_made(0.3) <= 51


def test_relative_time_divides_out_a_drifting_machine(monkeypatch):
    slowness, now = itertools.count(100), [0.0]

    def work(amount):
        now[0] += amount * next(slowness) / 100

    monkeypatch.setattr(measure, "clock", lambda: now[0])
    monkeypatch.setattr(measure, "yardstick", lambda *_: lambda: work(0.01))
    assert measure.relative_time(lambda: work(0.03), 9, False) == pytest.approx(3)
