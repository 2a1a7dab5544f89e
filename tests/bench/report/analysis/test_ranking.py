import numpy as np
import pandas as pd

from lrsolvers.bench.harness import ratios
from lrsolvers.bench.report.analysis import ranking
from lrsolvers.bench.report.analysis.ranking import Standing


def run(times):
    samples = ratios.format_samples(dict(enumerate(times)))
    return pd.Series({"timing": "one", "samples": samples})


def test_a_true_gap_is_hardly_ever_a_tie():
    rng = np.random.default_rng(0)
    noisy = lambda level, rounds=5, noise=0.1: run(level * rng.lognormal(0, noise, rounds))
    found = [ranking.slowdown(noisy(1.3), noisy(1)).standing for _ in range(300)]
    assert Standing.UNDECIDED in found and found.count(Standing.TIE) <= 1
    assert ranking.slowdown(noisy(1, 30, 0.03), noisy(1, 30, 0.03)).standing is Standing.TIE
    assert ranking.slowdown(noisy(0.7, 30), noisy(1, 30)).standing is Standing.AHEAD
