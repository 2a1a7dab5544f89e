"""When a signal that does not depend on the clock has moved, for the gate and the history alike."""

#: How far each may move unnoticed: a factor, plus an amount for rounding and small objects.
ALLOWANCES = {
    "error": (1.02, 1e-12),
    "allocated": (1.10, 32_768.0),
    "evaluations": (1.0, 0.0),
    "flow_applications": (1.0, 0.0),
    "factorizations": (1.0, 0.0),
}


def has_risen(signal: str, before: float, after: float) -> bool:
    factor, amount = ALLOWANCES[signal]
    return after > factor * before + amount
