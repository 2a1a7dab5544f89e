"""Meeting an accuracy. ``docs/mathematics.md`` has the same formulas in one place.

choice, facts, budget
    Which method runs, and when it gives way to the next.
refinement, passes, adaptive, estimate
    An adaptive pass, then finer ones until they agree.
scan, oscillation, growth
    Three guards against what all passes would miss alike.
"""
