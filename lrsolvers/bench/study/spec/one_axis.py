"""The sweeps of a study with ``axes = true``: one axis at a time, with the others held."""

import math
from collections.abc import Iterator

from lrsolvers.bench.study.spec.resolve_entries import Resolved
from lrsolvers.bench.study.spec.schema import Document

# A search makes some twenty solves, so it is spared the smallest sizes.
_MOST_SEARCHED_SIZES = 5


def sweeps_of(problem: Resolved, methods: list[Resolved]) -> Iterator[Resolved]:
    """Yield the problem once for each sweep, as an ordinary entry of a study would have it."""
    given, values = problem.settings, problem.axes
    if "held" not in given:
        raise ValueError(
            "with axes = true only compare can choose the cases; give the study.lock.toml that "
            "it has written"
        )
    held = {"alpha" if key == "stiffness" else key: [v] for key, v in given["held"].items()}
    point = values | {key: held.pop(key, values[key][:1]) for key in values.keys() & {"m", "alpha"}}
    plain = given | held | {"targets": False, "budget": False, "profile": True}

    def sweep(axis: str = "", **settings: object) -> Resolved:
        swept: Document = {axis: values[axis]} if axis in values else {}
        return Resolved(plain | settings, problem.source, point | swept)

    yield sweep("m", observed_order=len(values.get("m", ())) > 1)
    yield sweep(budget=given.get("budget", True))
    yield sweep(rank=given["rank"])
    # A published scheme stands beside our version in those sweeps. The others need only ours.
    labels = given.get("methods") or [method.source.label for method in methods]
    plain["methods"] = [name for name in labels if name not in {f"{n}-published" for n in labels}]
    yield sweep("alpha")
    yield sweep(steps=given["steps"])
    if len(given["rank"]) > 1:  # three decades of the rank's tolerance, from about the error down
        loosest = math.ceil(math.log10(max(given.get("targets") or [1e-2])))
        yield sweep(rtol=[float(f"1e{min(loosest, -1) - decades}") for decades in range(3)])
    if targets := given.get("targets"):
        search = sweep("m", targets=targets, profile=False)
        for_all = lambda m: all(m <= method.settings.get("max_m", m) for method in methods)
        if sizes := sorted(filter(for_all, values.get("m", ()))):
            search.axes["m"] = sizes[-_MOST_SEARCHED_SIZES:]
        yield search
