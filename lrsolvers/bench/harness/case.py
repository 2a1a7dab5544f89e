"""A benchmark case: the text that spells it out, and the solve that it stands for."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from .references.reference import Reference

#: The keys that go to ``solve``. Any other belongs to the problem.
SOLVE_OPTIONS = ("steps", "rank", "tol", "rtol", "max_rank", "inner", "accuracy", "solve_seed")
#: The method of a case that leaves the choice to ``solve``.
AUTOMATIC = "auto"


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def spell(values: dict[str, Any]) -> str:
    """``key=value`` pairs in a fixed order."""
    shown = lambda value: value if isinstance(value, str) else json.dumps(value, sort_keys=True)
    return " ".join(f"{key}={shown(values[key])}" for key in sorted(values))


def unspell(text: str) -> dict[str, Any]:
    """The pairs of such a text, as stored results have them. A value ends at a space."""
    pairs = (word.partition("=") for word in text.split())
    return {key: _value(value) for key, _, value in pairs}


@dataclass(frozen=True)
class Case:
    problem: str
    method: str
    parameters: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(cls, *fragments: str) -> "Case":
        """From text like ``problem=cubic m=128 method=lie-trotter steps=30 rank=5``.

        asv stores this text with each result, so old results say what they measured.
        """
        values = unspell(" ".join(fragments))
        options = {key: values.pop(key) for key in SOLVE_OPTIONS if key in values}
        return cls(values.pop("problem"), values.pop("method"), values, options)

    def __str__(self) -> str:
        problem, options = spell(self.parameters), spell(self.options)
        parts = f"problem={self.problem}", problem, f"method={self.method}", options
        return " ".join(part for part in parts if part)


class Skipped(Exception):
    """The case does not apply, or the library under test lacks it."""


@dataclass(frozen=True)
class Solve:
    """One call of ``solve``, whole: it keeps nothing from one call to the next."""

    lr: Any
    problem: Any
    method: Any
    options: dict[str, Any]
    reference: Callable[[], Reference]

    def __call__(self) -> Any:
        # In a case, "seed" is the problem's.
        options = {key.removeprefix("solve_"): value for key, value in self.options.items()}
        try:
            return self.lr.solve(self.problem, self.method, progress=False, **options)
        except self.lr.NotApplicableError as error:
            raise Skipped(str(error)) from None

    def with_steps(self, steps: int) -> "Solve":
        return replace(self, options=self.options | {"steps": steps})
