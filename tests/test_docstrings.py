"""Every public name says what it takes and gives, and has an example that runs."""

import doctest
import inspect
import re

import numpy as np
import pytest
from helpers import ROOT
from matplotlib import pyplot

import lrsolvers as lr
from lrsolvers.bench.harness.references.reference import Reference

PUBLIC = {
    name: member
    for module in (lr, lr.problems, lr.integrators, lr.plot)
    for name in module.__all__
    if not inspect.ismodule(member := getattr(module, name))
} | {"Reference": Reference}
#: Users get these from the library, and never make one.
RETURNED = (lr.Run, lr.Solution, Reference)


def section(member, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(member), re.S | re.M)
    return found[1] if found else ""


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_and_result_are_described(name):
    member = PUBLIC[name]
    is_plain_error = inspect.isclass(member) and not inspect.isfunction(member.__init__)
    if member in RETURNED or is_plain_error:
        assert section(member, "Examples")
        return
    signature = inspect.signature(member)
    heads = re.findall(r"^\**(\S.*?) : ", section(member, "Parameters"), re.M)
    assert [each for head in heads for each in head.split(", ")] == list(signature.parameters)
    assert "Any" not in str(signature)
    if inspect.isfunction(member) and signature.return_annotation not in (None, "None"):
        assert section(member, "Returns")


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_examples(name, tmp_path, monkeypatch):
    (tmp_path / "reports").symlink_to(ROOT / "reports")
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(PUBLIC[name], name, globs={"lr": lr, "np": np}):
        runner.run(test)
    pyplot.close("all")
    assert runner.tries and not runner.failures
