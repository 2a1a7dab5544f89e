"""What a case means, as a digest. A history continues for as long as that stays the same.

A part's fingerprint covers the definitions in this package that it can reach by name, and is blind
to comments, docstrings and layout.
"""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from .case import Case
from .fingerprints import CONTINUING

_HERE = Path(__file__).parent
#: The version of every history that the first release recorded.
FIRST_VERSION = "2e917419a79f"

# How a formula is solved depends on its kind. Following the dispatch would reach every solver.
_SOLVERS = {
    "ForcedDiffusion": "references/spectral.py:forced_diffusion",
    "ReactionDiffusion": "references/spectral.py:reaction_diffusion",
    "Riccati": "references/dense.py:riccati",
}
_MEASURING = [
    "measure.py:accuracy",
    "measure.py:allocated_bytes",
    "measure.py:relative_time",
    "workload.py:workload",
]
# Parts of their own, or no part of a measurement.
_NOT_FOLLOWED = {"built_in_reference", "kernel", "beyond_budget"}


def _text(node: object) -> str:
    """The whole tree, each child under its field's name, so that a move within it shows.

    Empty fields are left out, since each version of Python adds some.
    """
    if isinstance(node, list):
        return f"[{','.join(filter(None, map(_text, node)))}]"
    if not isinstance(node, ast.AST):
        return repr(node)
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return ""  # a docstring
    fields = (f"{k}={_text(v)}" for k, v in ast.iter_fields(node) if v is not None and v != [])
    return f"{type(node).__name__}({','.join(fields)})"


@cache
def _names(path: Path) -> dict[str, ast.AST | tuple[Path, str | None]]:
    """Each top-level name of a module: its definition, or the module and name that it imports."""
    found: dict[str, ast.AST | tuple[Path, str | None]] = {}
    for node in ast.parse(path.read_bytes()).body if path.is_file() else []:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found[node.name] = node
        elif isinstance(node, ast.ImportFrom) and node.level:
            home = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                source = (
                    (home.with_suffix(".py"), alias.name)
                    if node.module
                    else (home / f"{alias.name}.py", None)
                )
                found[alias.asname or alias.name] = source
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            stored = (
                n
                for n in ast.walk(node)
                if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)
            )
            found |= {name.id: node for name in stored}
    return found


def _reached(roots: Iterable[str]) -> dict[str, str]:
    pending = [(_HERE / file, name) for file, name in (root.rsplit(":", 1) for root in roots)]
    seen, texts = set(), {}
    while pending:
        path, name = item = pending.pop()
        if item in seen or (target := _names(path).get(name)) is None:
            continue
        seen.add(item)
        if isinstance(target, tuple):
            pending += [(target[0], target[1])] if target[1] and name not in _NOT_FOLLOWED else []
            continue
        texts[f"{path.name}:{name}"] = _text(target)
        if name in _SOLVERS:
            file, solver = _SOLVERS[name].split(":")
            pending.append((_HERE / file, solver))
        for node in ast.walk(target):
            if isinstance(node, ast.Name):
                pending.append((path, node.id))
            elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                module = _names(path).get(node.value.id)
                pending += [(module[0], node.attr)] if isinstance(module, tuple) else []
    return texts


def _digest(texts: dict[str, str]) -> str:
    return hashlib.sha256(repr(sorted(texts.items())).encode()).hexdigest()[:12]


@cache
def fingerprint(part: str) -> str | None:
    """Of "measuring", "kernel" or a built-in problem. None for a problem that is not ours."""
    roots = {"measuring": _MEASURING, "kernel": ["kernels.py:kernel"]}.get(part)
    texts = _reached(
        roots
        or [
            f"references/{file}:{part}"
            for file in ("formulas.py", "planar.py", "literature.py", "coefficients.py")
        ]
    )
    return _digest(texts) if texts else None


def of_function(file: str, name: str) -> str:
    """The fingerprint of a function in any file, with what it reaches there by name."""
    return _digest(_reached([f"{file}:{name}"]))


def definition(cases: Iterable[Case]) -> str:
    """The version of a history of these cases."""
    parts = {"measuring", *(case.problem for case in cases)}
    changed = {
        part: found
        for part in parts
        if (found := fingerprint(part)) and found != CONTINUING.get(part)
    }
    return _digest(changed) if changed else FIRST_VERSION
