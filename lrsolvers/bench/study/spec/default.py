"""The default study: the first page, for the built-in problems that the asv suites run."""

from pathlib import Path

from lrsolvers.bench.harness import axes
from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.study.spec.schema import METHODS_OF_AXES, Document, checked_document

# Both Strang splittings have about this error on cubic, at the steps of the sweep along m.
_COMMON_ERROR = 3e-4


def _entry(held: str, *sweeps: str, **keys: object) -> Document:
    """Make a problem's entry from the text of a case, with the values of these suites as axes."""
    case, named = Case.of_suite(held, "method=any"), {"alpha": "stiffness"}
    given = {named.get(key, key): value for key, value in (case.parameters | case.options).items()}
    point = {key: given.pop(key) for key in ("m", "stiffness", "rank", "steps") if key in given}
    values: dict[str, set[float]] = {key: {value} for key, value in point.items()}
    for axis in map(axes.AXES.__getitem__, sweeps):
        values[named.get(axis.key, axis.key)] |= set(axis.values)
    entry = {"name": case.problem, "held": point} | {key: sorted(values[key]) for key in values}
    return entry | ({"parameters": given} if given else {}) | {"budget": False} | keys


def default_study() -> Document:
    """Return it. Every value is given, so that it needs no trials and has the cases of asv."""
    held = {name: axis.held for name, axis in axes.AXES.items()}
    of_cubic = "AlongSize", "AlongGridCubic", "AlongSteps"
    largest, strang = (
        f"{held['AlongSize']} m={axes.LARGEST_FULL_RANK}",
        ["full-strang", "lowrank-strang"],
    )
    forced_heat = f"{held['AlongGridForcedHeat']} m=255", "AlongGridForcedHeat"
    problems = [
        _entry(f"{held['AlongSize']} m=255", *of_cubic, targets=[_COMMON_ERROR], budget=True),
        *(
            _entry(f"{largest} operator={form}", methods=strang)
            for form in ("permuted", "spectral")
        ),
        _entry(f"{held['AlongRank']} rank=16", "AlongRank"),
        _entry(*forced_heat, methods=list(axes.METHODS), budget=True),
        *(_entry(f"{axes.FIXED} {problem}") for problem in axes.PROBLEMS),
    ]
    limit = lambda name: {"max_m": axes.LARGEST_FULL_RANK} if name in axes.FULL_RANK else {}
    study = {
        "title": "Full-rank Strang, Lie–Trotter and low-rank Strang",
        "axes": True,
        "problems": problems,
        "methods": [{"name": name} | limit(name) for name in METHODS_OF_AXES],
    }
    return checked_document(study, Path.cwd())
