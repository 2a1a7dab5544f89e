"""The references that a new method will need are found side by side."""

import os

from lrsolvers.bench.study.pool.prefetch_references import find_references
from lrsolvers.bench.study.pool.workers import Supervisor
from lrsolvers.bench.study.spec.job import Component, Job


def test_each_built_in_problem_is_asked_for_once_whatever_else_fails(monkeypatch):
    answers, ask = [], Supervisor.ask

    def recorded(self, job, task):
        answers.append((job.problem.arguments["m"], ask(self, job, task)["status"]))

    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(Supervisor, "ask", recorded)
    problems = [Component("cubic", "cubic", {"m": m}) for m in (16, 24, 24, -1)]
    problems.append(Component("mine", "mine", {"m": 8}, file="mine.py"))
    method = Component("missing", "missing", {})
    find_references(Job(problem, method, {}, "", 1, 1.0, None) for problem in problems)
    assert sorted(answers) == [(-1, "failed"), (16, "ok"), (24, "ok")]
