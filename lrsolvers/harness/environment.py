"""What a result was measured on, and with which definition of its case."""

import ast
import contextlib
import hashlib
import json
import os
import platform
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from threadpoolctl import threadpool_info

_HERE = Path(__file__).parent
_DEFINING_FILES = "kernels.py", "measure.py", "workload.py", "references/formulas.py"


def host_name() -> str:
    return os.environ.get("LRSOLVERS_HOST") or platform.node()


@cache
def _cpu() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


@cache
def _commit(package: Path) -> str:
    """The commit of a checkout, or the one that pip installed from; empty if unknown."""
    if (package.parent / ".git").exists():
        git = ["git", "-C", str(package.parent)]
        with contextlib.suppress(OSError, subprocess.CalledProcessError):
            head = subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()
            changes = subprocess.check_output([*git, "status", "--porcelain", package.name])
            return head + ("-dirty" if changes else "")
    with contextlib.suppress(metadata.PackageNotFoundError):
        source = json.loads(metadata.distribution("lrsolvers").read_text("direct_url.json") or "{}")
        return str(source.get("vcs_info", {}).get("commit_id", ""))
    return ""


def describe(lr: Any) -> dict[str, Any]:
    """The columns that go with every result. Call it with the threads pinned as they were."""
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    names = {f"{p['internal_api']} {p['version']} {p.get('architecture', '')}" for p in pools}
    return {
        "host": host_name(),
        "cpu": _cpu(),
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "blas": ", ".join(sorted(name.strip() for name in names)) or "unknown",
        "threads": max((pool["num_threads"] for pool in pools), default=None),
        "commit": os.environ.get("ASV_COMMIT") or _commit(Path(lr.__file__).parent),
    }


@cache
def definition() -> str:
    """A digest of the code that says what a case means, blind to comments and layout."""
    digest = hashlib.sha256()
    for name in _DEFINING_FILES:
        for node in ast.walk(ast.parse((_HERE / name).read_text(encoding="utf-8"))):
            text = getattr(node, "value", None)
            if isinstance(node, ast.Expr) and isinstance(text, ast.Constant):
                text.value = ""  # a docstring; the walk reaches it after this node
            leaves = [
                v for _, v in ast.iter_fields(node) if isinstance(v, str | float | complex | int)
            ]
            digest.update(f"{type(node).__name__}{leaves}".encode())
    return digest.hexdigest()[:12]
