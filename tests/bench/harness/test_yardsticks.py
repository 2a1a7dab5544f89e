import pytest
from checkout_benchmarks.harness import yardsticks


@pytest.mark.parametrize(
    ("full_rank", "expected"), [(False, (26, 10, 95.989403566)), (True, (19, 100, 44.490345944))]
)
def test_the_yardsticks_do_the_work_that_they_did(full_rank, expected, monkeypatch):
    """If this changes, revise "measuring" in definition.py, and enter the new values."""
    transforms, rfft = [], yardsticks.fft.rfft
    monkeypatch.setattr(yardsticks.fft, "rfft", lambda X, *n: transforms.append(X) or rfft(X, *n))
    result = yardsticks.yardstick(100, full_rank)()
    assert (len(transforms), len(transforms[0]), abs(result).sum()) == pytest.approx(expected)
