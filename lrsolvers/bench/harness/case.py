"""The identity of a benchmark case: a method with its options, on a problem with its parameters.

Cases are compared as records. Their text, such as ``problem=cubic m=128 method=lie-trotter
steps=30``, is for people and for the names of benchmarks.
"""

import json
import re
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from typing import Any

#: Parameters or options by their names. Each value is one that JSON can hold.
Values = dict[str, Any]
#: The options that go to ``solve``. Any other is an argument of the method's class.
SOLVE_OPTIONS = ("steps", "rank", "tol", "rtol", "max_rank", "inner", "accuracy", "solve_seed")
#: The method of a case that leaves the choice to ``solve``.
AUTOMATIC = "auto"
# A value is a quoted text, or else runs up to the next key.
_PAIR = re.compile(r'([\w.-]+)=("(?:[^"\\]|\\.)*"(?= |\Z)|.*?(?= [\w.-]+=|\Z))', re.DOTALL)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def parse_values(text: str) -> Values:
    """Read the ``key=value`` pairs that `format_values` has written."""
    return {key: _parsed(value) for key, value in _PAIR.findall(text)}


def _formatted(value: object) -> str:
    """Write a value as JSON, but a text without quotes wherever it reads back the same."""
    is_plain = isinstance(value, str) and value.isprintable() and value == value.strip()
    if is_plain and parse_values(f"key={value}") == {"key": value}:
        return str(value)
    # Within a list too, " key=" must not pass for the start of the next pair.
    text = json.dumps(value, sort_keys=True)
    return text if isinstance(value, str) else text.replace("=", r"\u003d")


def format_values(values: Values) -> str:
    """Write ``key=value`` pairs in the order of their keys."""
    return " ".join(f"{key}={_formatted(values[key])}" for key in sorted(values))


@dataclass(frozen=True, eq=False)
class _Record:
    """Equal to another if their values are the same in JSON, where 1, 1.0 and true all differ."""

    @cached_property
    def _identity(self) -> str:
        return json.dumps(astuple(self), sort_keys=True)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Record) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)


@dataclass(frozen=True, eq=False)
class ProblemInstance(_Record):
    """A problem with the values of its parameters, such as the cubic problem at m = 128."""

    problem: str
    parameters: Values

    def __str__(self) -> str:
        return f"{self.problem} {format_values(self.parameters)}"


@dataclass(frozen=True, eq=False)
class Case(_Record):
    """A method with its options, on a problem with its parameters."""

    problem: str
    method: str
    parameters: Values = field(default_factory=dict)
    options: Values = field(default_factory=dict)

    @property
    def instance(self) -> ProblemInstance:
        return ProblemInstance(self.problem, self.parameters)

    def with_options(self, **options: object) -> "Case":
        return replace(self, options=self.options | options)

    def __str__(self) -> str:
        parts = {"problem": self.problem}, self.parameters, {"method": self.method}, self.options
        return " ".join(format_values(part) for part in parts if part)

    @classmethod
    def parse(cls, text: str) -> "Case":
        """Read the text of a case, as the results of asv and pytest-benchmark store it."""
        problem, _, method = text.partition(" method=")
        parameters, options = parse_values(problem), parse_values(f"method={method}")
        return cls(str(parameters.pop("problem")), str(options.pop("method")), parameters, options)

    @classmethod
    def of_suite(cls, *fragments: str) -> "Case":
        """Make a case of a built-in suite from one value of each of its asv parameters.

        Those come in any order, so there a key of ``SOLVE_OPTIONS`` is never the problem's.
        """
        values = parse_values(" ".join(fragments))
        options = {key: values.pop(key) for key in SOLVE_OPTIONS if key in values}
        return cls(values.pop("problem"), values.pop("method"), values, options)
