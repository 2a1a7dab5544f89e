"""A user's repository, for the tests of the gate and the history."""

import json
import os
import subprocess
import sys

import lrsolvers as lr

HEUN = """
def heun(f, t, h, y):
    k = f(t, y)
    return y + h * (0.5 * k + {weight} * f(t + h, y + h * k))
"""
RIGHT, WRONG = HEUN.format(weight=0.5), HEUN.format(weight=0.45)
WRAPPER = """
import lrsolvers as lr
{top}

class {kind}(lr.Integrator):
    name, order, low_rank = "{name}", 2, False

    def step(self, run, t, h, X):
        {inside}
        return run.flow(h / 2, heun(run.G, t, h, run.flow(h / 2, X)))
"""
FLIT = """
[build-system]
requires = ["flit_core"]
build-backend = "flit_core.buildapi"
[project]
name = "schemes"
version = "1"
description = "A user's package"
"""
MODEL = """
import lrsolvers as lr
from settings import DIFFUSION

def model(m=12):
    return lr.problems.cubic(m, alpha=DIFFUSION)
"""


def wrapper(top="from schemes.rk import heun", inside="", name="mine", kind="Mine"):
    return WRAPPER.format(top=top, inside=inside, name=name, kind=kind)


def study(*methods, problem="cubic"):
    methods = json.dumps(methods or ["wrapper.py:Mine"])
    return f'problems = ["{problem}"]\nmethods = {methods}\nrepeats = 1\n' + (
        "grid = { m = 12, steps = 16 }\n"
    )


class Project:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        self.variables = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
        self.variables["HOME"] = str(folder.parent)
        self.git("init", "-q")

    def git(self, *words):
        settings = ["user.name=test", "user.email=t@example.invalid", "protocol.file.allow=always"]
        flags = [word for setting in settings for word in ("-c", setting)]
        return subprocess.check_output(["git", *flags, *words], cwd=self.folder, text=True).strip()

    def write(self, files):
        for name, text in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(text)

    def commit(self, subject, files):
        self.write(files)
        self.git("add", *files)
        self.git("commit", "-qm", subject)

    def run(self, *words):
        options = {"capture_output": True, "text": True, "timeout": 400, "env": self.variables}
        return subprocess.run([sys.executable, "-P", "-m", *words], cwd=self.folder, **options)

    def check(self, *words):
        return self.run("lrsolvers", "check", *words, "--study", "study.toml")

    def measure_history(self, *flags, results=".asv/results"):
        assert self.run("asv", "machine", "--yes").returncode == 0
        done = self.run("asv", "run", *flags, "ALL", "--bench", "track_error", "--show-stderr")
        assert (self.folder / results).is_dir(), done.stdout + done.stderr
        return lr.load_results(self.folder / results)
