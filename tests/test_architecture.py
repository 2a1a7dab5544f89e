import ast
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest
from helpers import ROOT

import lrsolvers as lr

PACKAGE = Path(lr.__file__).parent
#: A module may import only from the layers before its own.
LAYERS = [
    *("errors", "validate", "memory", "factors", "flows", "terms", "problem", "problems"),
    *(
        "integrators",
        "stepping",
        "error_control",
        "solving",
        "files",
        "harness",
        "conformance",
        "results",
        "study",
        "report",
    ),
    *("reproduction", "repository", "gate", "cli", "__main__"),
]


def imported_layers(source, package):
    """``package`` is the dotted name against which relative imports are resolved."""
    for node in ast.walk(ast.parse(source)):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        for top, _, rest in (name.partition(".") for name in names):
            if top == "lrsolvers":
                layer = rest.partition(".")[0]
                # Anything else is the public interface, which ends with this layer.
                yield layer if layer in LAYERS else "conformance"


@pytest.mark.parametrize(
    "source",
    [
        "import lrsolvers.cli.main",
        "from ..cli import main",
        "from .. import cli",
        "from lrsolvers import cli",
    ],
)
def test_every_form_of_import_is_seen(source):
    assert list(imported_layers(source, "lrsolvers.linalg.flows")) == ["cli"]


def test_imports_run_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        parts, source = path.relative_to(PACKAGE).parts, path.read_text(encoding="utf-8")
        own = parts[0].removesuffix(".py")
        allowed = set(LAYERS[: LAYERS.index(own) + 1])
        if own == "harness":  # by relative imports only; its worker is pointed at a built commit
            allowed = {"harness", *["conformance"] * (path.name == "worker.py")}
            assert "from lrsolvers" not in source, path
        assert set(imported_layers(source, ".".join(["lrsolvers", *parts[:-1]]))) <= allowed, path


def test_built_in_methods_use_only_what_the_manual_offers():
    manual = (ROOT / "docs/adding-a-method.md").read_text(encoding="utf-8")
    offers = manual.partition("| `run` offers")[2].partition("\n## ")[0]
    public = set(re.findall(r"`(\w+)", " ".join(re.findall(r"^\| (.*?) \|", offers, re.MULTILINE))))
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
