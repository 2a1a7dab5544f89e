"""The ratio of two times with its confidence interval, and when to stop timing it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.95
#: Where a program lies in memory moves its time by about this much, in every round alike.
RESOLUTION = 1.05
#: Two times are equal, for any purpose here, if their ratio is shown to lie within this.
EQUAL = 1.1

#: The seconds of a run, by the number of the round.
Samples = dict[int, float]


class Ratio(NamedTuple):
    """A ratio of times, with the ends of its confidence interval."""

    value: float
    low: float
    high: float
    rounds: int

    @property
    def is_tie(self) -> bool:
        """Whether the times are shown to be equal. An interval that merely includes 1 is not."""
        return 1 / EQUAL <= self.low and self.high <= EQUAL

    @property
    def is_above_one(self) -> bool:
        return self.low > RESOLUTION and not self.is_tie

    @property
    def is_below_one(self) -> bool:
        return self.high < 1 / RESOLUTION and not self.is_tie


def format_samples(samples: Samples) -> str:
    return " ".join(f"{count}:{seconds:.4g}" for count, seconds in samples.items())


def parse_samples(text: str) -> Samples:
    try:
        return {int(k): float(t) for k, t in (pair.split(":") for pair in text.split())}
    except ValueError:  # a spreadsheet may take a lone pair for a time of day
        return {}


def of_rounds(ratios: Iterable[float]) -> Ratio | None:
    """Estimate a ratio by the trimmed mean of its logarithms, with Tukey and McLaughlin's interval.

    With fewer than two rounds there is no estimate.
    """
    logs = np.sort([math.log(ratio) for ratio in ratios])
    if (count := len(logs)) < 2:
        return None
    cut = count // 5
    kept = logs[cut : count - cut]
    spread = logs.clip(kept[0], kept[-1]).std(ddof=1) * math.sqrt(count) / len(kept)
    margin = min(float(stdtrit(len(kept) - 1, (1 + CONFIDENCE) / 2)) * spread, 50.0)
    value, low, high = (math.exp(kept.mean() + shift) for shift in (0.0, -margin, margin))
    return Ratio(value, low, high, count)


def paired(first: Samples, second: Samples) -> Ratio | None:
    """Estimate first / second from the rounds that the two have in common."""
    return of_rounds(first[k] / second[k] for k in first.keys() & second.keys())


@dataclass(frozen=True)
class Stopping:
    """A rule to stop timing: when the ratio is known, when it decides, or when it costs too much.

    It is known when its interval lies ``within`` a factor of its value. It decides when its
    interval touches none of the ranges ``in_question``. Few rounds give a narrow interval by luck,
    so each of the two has its fewest rounds.
    """

    within: float | None = None
    fewest_to_know: int = 2
    in_question: tuple[tuple[float, float], ...] = ((0.0, math.inf),)
    fewest_to_answer: int = 2
    most_rounds: float = math.inf
    most_seconds: float = math.inf

    def is_met(self, ratio: Ratio | None, seconds: float = 0.0) -> bool:
        """Whether to stop. ``ratio`` is None while there are too few rounds for one."""
        if seconds >= self.most_seconds:
            return True
        if ratio is None:
            return False
        known = self.within is not None and ratio.high <= self.within * ratio.value
        answered = all(ratio.high < low or high < ratio.low for low, high in self.in_question)
        return (
            (known and ratio.rounds >= self.fewest_to_know)
            or (answered and ratio.rounds >= self.fewest_to_answer)
            or ratio.rounds >= self.most_rounds
        )
