import ast
import subprocess
import sys
from pathlib import Path

import lrsolvers as lr

PACKAGE = Path(lr.__file__).parent
#: A module may import only from the layers before its own.
LAYERS = [
    *("errors", "validate", "memory", "factors", "flows", "terms", "problem", "problems"),
    *("integrators", "solving", "files", "harness", "conformance", "results", "study", "report"),
    *("reproduction", "gate", "cli", "__main__"),
]


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("lrsolvers"):
            names = node.module.split(".")[1:2] or [alias.name for alias in node.names]
            yield from names
        elif isinstance(node, ast.Import) and any(a.name == "lrsolvers" for a in node.names):
            yield "conformance"  # the public interface, which ends with this layer


def test_imports_run_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        allowed = [] if own == "harness" else LAYERS[: LAYERS.index(own) + 1]
        assert set(imported_layers(path)) <= set(allowed), path


def test_importing_loads_nothing_heavy(tmp_path):
    heavy = "{'pandas', 'matplotlib', 'seaborn', 'h5py', 'distributed', 'asv'}"
    program = f"import sys, lrsolvers; print({heavy} & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path).strip() == b"set()"
    )
