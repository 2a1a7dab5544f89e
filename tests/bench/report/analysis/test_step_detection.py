import numpy as np
import pytest

from lrsolvers.bench.report.analysis.step_detection import steps


@pytest.mark.slow
@pytest.mark.parametrize("earlier", [1.0, 0.1, 8.0])
def test_a_step_is_put_at_its_commit_whatever_came_before(earlier):
    rng, right, false, trials = np.random.default_rng(1), 0, 0, 300
    for _ in range(trials):
        count = int(rng.integers(6, 60))
        first, second = sorted(rng.choice(np.arange(1, count), 2, replace=False))
        logs = rng.normal(0, 0.03, count) + np.log(earlier) * (np.arange(count) >= first)
        logs[second:] += np.log(1.3)
        deviation = np.median(np.abs(np.diff(logs))) / 0.954 if count > 8 else 0.0
        named = {position for position, _ in steps(logs, deviation, 1.2)}
        right += second in named
        false += bool(named - {second, first if earlier != 1 else second})
    print(f"{right / trials:.1%} right, {false / trials:.1%} false")
    assert right >= 0.95 * trials and false < 0.05 * trials
