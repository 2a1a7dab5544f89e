import numpy as np

from lrsolvers.bench.study.worker.tasks import output_times


def test_runs_of_many_steps_share_their_references_over_time():
    for steps in (None, 16, 17, 18, 47, 49, 1001):
        times, judged = output_times((1.0, 3.0), steps)
        assert judged.tolist() == [1.5, 2.0, 2.5, 3.0]
        assert set(judged) <= set(times) and (np.diff(times) > 0).all()
    times, judged = output_times((0.0, 5.0), 5)
    assert times.tolist() == [0, 1, 2, 3, 4, 5] and judged.tolist() == [1, 2, 4, 5]
