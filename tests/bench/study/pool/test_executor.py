"""The references that a new method will need are found side by side."""

import os

import pytest

from lrsolvers.bench.study.pool.executor import Executor
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.spec.job import Component, Job, Limits


@pytest.mark.slow
def test_each_built_in_problem_is_asked_for_once_whatever_else_fails(monkeypatch):
    answers, ask = [], WorkerPool.ask

    def recorded(self, job, task):
        answers.append((job.problem.arguments["m"], ask(self, job, task).status))

    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(WorkerPool, "ask", recorded)
    problems = [Component("cubic", "cubic", {"m": m}) for m in (16, 24, 24, -1)]
    problems.append(Component("mine", "mine", {"m": 8}, file="mine.py"))
    method = Component("missing", "missing", {})
    monkeypatch.setattr(WorkerPool, "start", lambda *_: None)
    jobs = [Job(problem, method, {}, "", 1, Limits(1.0)) for problem in problems]
    Executor(WorkerPool()).prepare(jobs, with_references=True)
    assert sorted(answers) == [(-1, "failed"), (16, "ok"), (24, "ok")]
