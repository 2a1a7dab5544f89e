import ast
import graphlib
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest
from helpers import ROOT

import lrsolvers as lr

PACKAGE = Path(lr.__file__).parent
#: A layer may import only from those before it.
LAYERS = """
    errors validate memory content linalg equation problems integrators solving files
    bench.harness bench.references bench.curves bench.conformance bench.drift bench.error_budget
    bench.results
    bench.study.user_code bench.study.spec bench.study.outcome bench.study.search
    bench.study.protocol bench.study.worker bench.study.pool bench.study
    bench.folder
    bench.report.analysis bench.report.render bench.report.figures bench.report.sections
    bench.report bench.against bench.compare results plot
    bench.reproduction bench.repository bench.gate repository cli __main__
""".split()  # noqa: SIM905
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
}


def imports(source, package):
    """The dotted names that running this source may import, also within its functions."""
    for node in ast.walk(ast.parse(re.sub(r"if TYPE_CHECKING:(\n +.*)+", "", source))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports_of(module):
    found = imports(MODULES[module].read_text(encoding="utf-8"), module.rpartition(".")[0])
    return [name for name in found if name.partition(".")[0] == "lrsolvers"]


def layer(name):
    """What is in no layer is the public interface, which ends with the conformance check."""
    inside = [each for each in LAYERS if f"{name}.".startswith(f"lrsolvers.{each}.")]
    return LAYERS.index(inside[0] if inside else "bench.conformance")


@pytest.mark.parametrize(
    "source",
    [
        "import lrsolvers.cli.main",
        "from ..cli import main",
        "from .. import cli",
        "def late():\n    from lrsolvers import cli",
    ],
)
def test_every_form_of_import_is_seen(source):
    assert [LAYERS[layer(name)] for name in imports(source, "lrsolvers.linalg")] == ["cli"]


def test_imports_run_one_way():
    for module in MODULES.keys() - {"lrsolvers.__init__"}:
        allowed = range(layer(module) + 1)
        if ".harness." in module:  # asv loads it from another commit than the library
            allowed = [layer(module)]
            assert "\nfrom lrsolvers" not in MODULES[module].read_text(encoding="utf-8")
        assert [name for name in imports_of(module) if layer(name) not in allowed] == [], module


@pytest.mark.parametrize(
    ("room", "forbidden"),
    [
        ("bench.study.spec", "subprocess|threading"),
        ("bench.study.search", "subprocess|time$"),
        ("bench.study.worker", "subprocess|pandas|matplotlib"),
        (r"bench.study.(?!worker)", "lrsolvers.bench.study.worker"),
        ("bench.report.analysis", "matplotlib|seaborn|jinja2"),
    ],
)
def test_each_room_keeps_to_its_job(room, forbidden):
    assert (modules := [name for name in MODULES if re.match(f"lrsolvers.{room}", name)])
    for module in modules:
        found = imports(MODULES[module].read_text(encoding="utf-8"), "")
        assert [name for name in found if re.match(forbidden, name)] == [], module


@pytest.mark.slow
def test_no_modules_import_each_other():
    def module_of(name):
        parent = name.rpartition(".")[0]
        candidates = name, f"{name}.__init__", parent, f"{parent}.__init__"
        return next(each for each in candidates if each in MODULES)

    graph = {module: set(map(module_of, imports_of(module))) for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_built_in_problems_use_only_public_terms():
    """Or a problem could be faster than a user's copy of it. control.py is itself public."""
    for module in (name for name in MODULES if ".problems." in name and "control" not in name):
        used = [name for name in imports_of(module) if re.search("linalg|equation", name)]
        assert {name.rpartition(".")[2] for name in used} <= set(lr.__all__), module


def test_built_in_methods_use_only_what_the_reference_offers():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    public = set(re.search(r"lrsolvers.Run\n +:members: (.*)", page)[1].split(", "))
    public |= set(re.findall(r"^ +(\w+) : ", lr.Run.__doc__, re.MULTILINE))
    for path in set((PACKAGE / "integrators").rglob("*.py")) - {PACKAGE / "integrators/run.py"}:
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        used = {
            n.attr
            for n in nodes
            if isinstance(n, ast.Attribute) and getattr(n.value, "id", "") == "run"
        }
        assert used <= public, path


def test_importing_loads_nothing_heavy(tmp_path):
    heavy = "{'pandas', 'matplotlib', 'seaborn', 'h5py', 'distributed', 'asv'}"
    program = f"import sys, lrsolvers; print({heavy} & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path).strip() == b"set()"
    )
