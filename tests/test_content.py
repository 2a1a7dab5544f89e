import ctypes
import functools
import subprocess
import sys

import cloudpickle
import numpy as np
import pytest
import scipy.sparse as sp
from helpers import small_problem
from scipy.sparse.linalg import splu

import lrsolvers as lr
from lrsolvers.bench.study.user_code import fingerprint
from lrsolvers.content import Content
from lrsolvers.problems.catalogue import BUILT_IN

NOTEBOOK = """
import dataclasses, enum, functools

class Scheme(enum.Enum):
    PLAIN, DAMPED = 1, 2

@dataclasses.dataclass
class Settings:
    weight: float = 0.5

KNOWN, T = {"a", "b", "c", "d"}, "no global of the method's"

@functools.cache
def helper(n):
    return helper(n - 1) if n else 3

class Method:
    scheme, settings = Scheme.PLAIN, Settings()

    @property
    def size(self):
        return len(KNOWN) + helper(2).T + (self.name in {"x", "y", "z"})
"""


def digest_of(source):
    exec(source, namespace := {"__name__": "__main__"})
    return Content(namespace["Method"]).digest


@pytest.mark.parametrize(
    ("old", "new"),
    [("0.5", "0.6"), ("else 3", "else 4"), ('"d"', '"e"'), ("Scheme.PLAIN,", "Scheme.DAMPED,")],
)
def test_every_edit_that_a_method_can_see_changes_it(old, new):
    assert digest_of(NOTEBOOK) != digest_of(NOTEBOOK.replace(old, new))


def test_its_place_and_the_process_do_not(monkeypatch):
    moved = "\n\n# a comment" + NOTEBOOK.replace("no global", "still no global")
    script = f"{moved}\nfrom lrsolvers.content import Content\nprint(Content(Method).digest)"
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.strip() == digest_of(NOTEBOOK)


def test_data_are_read_whole():
    M = np.arange(4.0).reshape(2, 2) + 1
    values = [M, M.T, M.ravel(), M.astype(int), sp.csr_array(M), sp.csr_array(M).T, 1, 1.0, True]
    values += [splu(sp.csc_array(M)), splu(sp.csc_array(2 * M)), functools.partial(np.add, M)]
    contents = [Content(value) for value in values]
    assert len({each.digest for each in contents}) == len(values)
    assert all(each.is_whole for each in contents)
    assert not Content([ctypes.pointer(ctypes.c_int())]).is_whole


@pytest.mark.parametrize("name", BUILT_IN)
def test_use_does_not_change_a_problem(name):
    before = Content(problem := small_problem(name, 14))
    fingerprint.of_problem(problem)
    problem.t_span, whole = (0, 1e-3), problem.t_span
    for method in ("full-explicit", "augmented-bug"):
        lr.solve(problem, method, steps=2, rank=min(problem.shape))
    problem.t_span = whole
    assert before.is_whole and Content(problem).digest == before.digest


@pytest.mark.slow
@pytest.mark.parametrize("repeated", ["order = 1", "name = ''", "low_rank = True", "order = 2"])
def test_a_class_and_its_pickled_copy_have_one_digest(repeated):
    """cloudpickle drops an attribute that equals that of the base class."""
    source = f"import lrsolvers as lr\nclass Method(lr.Integrator):\n    {repeated}"
    exec(source, namespace := {"__name__": "__main__"})
    script = "import pickle, sys; from lrsolvers.content import Content\n"
    script += "print(Content(pickle.load(sys.stdin.buffer)).digest)"
    pickled = cloudpickle.dumps(namespace["Method"])
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickled)
    assert printed.decode().strip() == digest_of(source)


def test_reading_the_annotations_of_a_class_does_not_change_it():
    """From Python 3.14 on they are computed when first read, and then kept in the class."""
    exec(NOTEBOOK + "    weight: float = 1.0", namespace := {"__name__": "__main__"})
    before = Content(namespace["Method"]).digest
    assert namespace["Method"].__annotations__ == {"weight": float}
    assert Content(namespace["Method"]).digest == before
