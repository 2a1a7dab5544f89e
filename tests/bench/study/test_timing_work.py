import contextlib
import json
from dataclasses import replace

from made_up_runs import JOB, ran
from made_up_runs import timed as outcome_of

from lrsolvers.bench.study.outcome import Finding
from lrsolvers.bench.study.spec.job import Component
from lrsolvers.bench.study.timing_work import TimingRecord, TimingWork
from lrsolvers.files.records import to_json, to_record


def test_a_timing_goes_on_from_its_rounds_and_they_are_capped_over_all_invocations():
    def timed(record, repeats=4, most=999):
        jobs = [replace(JOB, method=Component(name, name, {}), repeats=repeats) for name in "ab"]
        work, asked = TimingWork([Finding(job, ran(1e-4, 1e-3)) for job in jobs], True), []
        work.record, kept = to_record(json.loads(record), TimingRecord), [record]

        def ask(job, task):
            if len(asked) == most:
                raise KeyboardInterrupt
            asked.extend([job] * (task.name == "time"))
            return outcome_of(task, 1e-3 * (1 + len(asked) ** 2 % 7))  # never decided

        with contextlib.suppress(KeyboardInterrupt):
            work.measure(ask, lambda: kept.append(to_json(work.record)))
        return kept[-1], len(asked)

    whole = timed("{}")[1]
    record, _ = timed("{}", most=7)
    record, rest = timed(record)
    assert whole == 2 * (4 + 40) and rest == whole - 6
    assert timed(record)[1] == 0 and timed(record, repeats=5)[1] == 2
