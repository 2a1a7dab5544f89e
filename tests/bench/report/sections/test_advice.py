"""Each sentence of the first page, on made-up tables: a trend, none, a tie, a loss and gaps."""

import pytest

import lrsolvers as lr
from lrsolvers.bench.report.analysis.comparable_rows import comparable
from lrsolvers.bench.report.sections import overview
from lrsolvers.bench.results.table import to_table

FULL, LOW = "full-strang", "lowrank-strang"
SIZES, RANKS = (64, 128, 256, 512), (2, 4, 8, 16)
FAILED = {"status": "failed", "cause": "instability", "time": None, "error": None}


def run(method, time=1.0, **columns):
    row = {"problem": "p", "method": method, "status": "ok", "m": 512, "steps": 10, "error": 1e-3}
    row |= {} if method == FULL else {"rank": 4, "final_rank": columns.get("rank") or 4}
    return row | {"time": time} | columns


def said(title, rows):
    (topic,) = (t for t in overview.topics(comparable(to_table(rows)).rows) if t.title == title)
    return " ".join(filter(None, topic.leading + topic.sentences))


def along(key, values, changes, full=None, **common):
    """Full rank takes 1 s. Each change is low rank's time, its columns, or None for no row."""
    rows = [run(FULL, **common, **(full or {}))] if key == "rank" else []
    for value, change in zip(values, changes, strict=True):
        rows += [] if key == "rank" else [run(FULL, **{key: value}, **common)]
        own = change if isinstance(change, dict) else {"time": change}
        rows += [] if change is None else [run(LOW, **{key: value}, **common) | own]
    return rows


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (
            [3, 1, 0.5, 0.1],
            "On p at rank 4, 10 steps, low-rank Strang is slower than full-rank Strang at m = 64, "
            "close at m = 128 and faster at m = 256 to 512. At m = 512 it takes 100 ms against "
            "1 s (10× less), for the same error, 1.0e-03.",
        ),
        ([0.5, 3, 0.5, 3], "low-rank Strang was run beside full-rank Strang. At m = 512"),
        ([1.1] * 4, "close to full-rank Strang at m = 64 to 512. At m = 512 it takes 1.1 s "),
        ([3] * 4, "slower than full-rank Strang at m = 64 to 512. At m = 512 it takes 3 s against"),
        ([3, 3, 0.5, FAILED], "low-rank Strang failed at m = 512 (instability)."),
        ([3, 3, 0.5, FAILED], "faster at m = 256. At m = 256"),
        ([3, None, 0.5, 0.5], "low-rank Strang was not run at m = 128."),
        ([3, 3, 0.5, {"time": 0.1, "error": 0.01}], "for an error of 1.0e-02 against 1.0e-03"),
    ],
)
def test_the_size(times, expected):
    assert expected in said("Size, at equal steps", along("m", SIZES, times))


def test_times_that_are_not_shown_to_differ_get_no_factor():
    assert "×" not in said("Size, at equal steps", along("m", SIZES, [1.1] * 4))


def test_memory_is_never_less_than_what_is_traced():
    rows = along("m", SIZES, [{"memory_bytes": 8000, "allocated_bytes": 3 * 10**6}] * 4)
    rows = [{"memory_bytes": 10**6} | row for row in rows]
    text = said("Size, at equal steps", rows)
    assert "needs 3.0 MB against 1.0 MB (3.0× as much)" in text and "less memory" not in text


def test_without_full_rank_the_users_method_is_set_against_ours():
    rows = [run(LOW, m=m) for m in SIZES] + [run("mine", 3, m=m, origin="user") for m in SIZES]
    assert "mine is slower than low-rank Strang at m = 64" in said("Size, at equal steps", rows)


def test_a_sweep_that_crosses_another_leaves_no_gaps_in_it():
    rows = along("m", SIZES, [0.5] * 4) + [run(LOW, m=128, rank=rank) for rank in (2, 8)]
    assert "not run" not in said("Size, at equal steps", rows)


UNREACHED = FAILED | {"status": "skipped", "cause": "time limit"}


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (
            [3, 3, 0.5, 0.1],
            "For an error of 1e-02 on p, use full-rank Strang at m = 64 to 128 and low-rank Strang "
            "at m = 256 to 512. The times at m = 512 are: low-rank Strang 100 ms (rank 4, 10 "
            "steps); full-rank Strang 1 s (10 steps).",
        ),
        ([3, 1, 0.5, 0.5], "full-rank Strang or low-rank Strang at m = 128 and low-rank Strang at"),
        ([3, 1, 3, 1], "use full-rank Strang at m = 64 to 512."),
        ([0.5, 3, 0.5, 3], "use low-rank Strang at m = 64, full-rank Strang at m = 128, low-rank"),
        ([3] * 4, "use full-rank Strang at m = 64 to 512."),
        ([3, 3, 0.5, UNREACHED], "does not reach the error 1e-02 at m = 512 (time limit)."),
        ([3, 3, 0.5, UNREACHED], "low-rank Strang at m = 256 and full-rank Strang at m = 512."),
        ([3, 3, 0.5, None], "low-rank Strang was not run at m = 512"),
    ],
)
def test_the_advice_at_equal_error(times, expected):
    assert expected in said("At equal error", along("m", SIZES, times, suite="Axes", target=1e-2))


def ranked(errors, times=(0.2, 0.5, 1, 3)):
    changes = [
        e if e in (None, FAILED) else {"error": e, "time": t}
        for e, t in zip(errors, times, strict=True)
    ]
    return along("rank", RANKS, changes)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (
            ranked([0.1, 0.01, 1e-3, 1e-3]),
            "On p at m = 512, 10 steps, low-rank Strang has the error of full-rank Strang (1.0e-03)"
            " from rank 8. It is faster than full-rank Strang at rank 2 to 4, close at rank 8 and "
            "slower at rank 16; rank 16 takes 3 s against 1 s (3.0× as much).",
        ),
        (ranked([0.4, 0.2, 0.1, 0.05]), "still gains at rank 16, where its error is 5.0e-02"),
        (ranked([0.4, 0.1, 0.1, 0.1]), "gains nothing beyond rank 4"),
        (
            ranked([0.1, 1e-6, 1e-6, 1e-6]),
            "1.0e-06 at rank 4, below that of full-rank Strang (1.0e-03)",
        ),
        (ranked([1e-3] * 4, [1] * 4), "close to full-rank Strang at rank 2 to 16"),
        (ranked([1e-3] * 4, [3] * 4), "slower than full-rank Strang at rank 2 to 16"),
        (ranked([FAILED, 1e-3, 1e-3, 1e-3]), "failed at rank 2 (instability)"),
        (ranked([0.1, None, 1e-3, 1e-3]) + [run("lie-trotter", rank=4)], "not run at rank 4."),
    ],
)
def test_the_rank(rows, expected):
    assert expected in said("Rank", rows)


def test_times_that_go_both_ways_along_the_rank_are_not_described():
    assert said("Rank", ranked([1e-3] * 4, [3, 0.2, 3, 0.2])).endswith("from rank 2.")


@pytest.mark.parametrize(
    ("time", "error", "expected"),
    [
        (
            0.5,
            1e-3,
            "as at rank 8. It then reaches rank 7, and takes 500 ms against 1 s (2.0× less).",
        ),
        (1.1, 1e-3, "takes 1.1 s against 1 s."),
        (2, 1e-3, "takes 2 s against 1 s (2.0× as much)."),
        (0.5, 5e-3, "no tolerance here reaches: the least is 5.0e-03, at rtol = 0.0001."),
    ],
)
def test_what_an_adaptive_rank_buys(time, error, expected):
    adaptive = lambda rtol, **own: run(LOW, rank=None, options=f"rtol={rtol}", rtol=rtol, **own)
    rows = ranked([0.1, 0.01, 1e-3, 1e-3])
    rows += [adaptive(0.01, time=0.1, error=0.05, final_rank=3), adaptive(0.001, **FAILED)]
    rows += [adaptive(0.0001, time=time, error=error, final_rank=6, peak_rank=7)]
    assert expected in said("Adaptive against fixed rank", rows)
    assert "not run" not in said("Rank", rows)


def refined(errors, orders):
    rows = zip(SIZES, errors, orders, strict=True)
    return [
        run(LOW, m=m, stiffness=m * m / 4096, observed_order=order, error=error)
        | (FAILED if error is None else {})
        for m, error, order in rows
    ]


@pytest.mark.parametrize(
    ("errors", "orders", "expected"),
    [
        (
            [1e-3, 2e-3, 3e-3, 3e-3],
            [1.9, 1.5, 1.25, 1.22],
            "On p at rank 4, 10 steps, with τ‖A‖ from 1 to 64 (m = 64 to 512), low-rank Strang's "
            "error rises from 1.0e-03 to 3.0e-03 and its order falls from 1.9 to 1.2.",
        ),
        ([1e-3, 1.03e-3, 1e-3, 1e-3], [2] * 4, "error stays at 1.0e-03 and its order stays at 2.0"),
        ([1e-3, 1e-4, 1e-3, 1e-3], [2] * 4, "Strang's order stays at 2.0."),
        ([4e-3, 2e-3, 1e-3, 1e-3], [None] * 4, "error falls from 4.0e-03 to 1.0e-03."),
        ([1e-3, 1e-3, 1e-3, None], [2, 2, 2, None], "τ‖A‖ from 1 to 16 (m = 64 to 256)"),
    ],
)
def test_the_stiffness(errors, orders, expected):
    assert expected in said("Stiffness", refined(errors, orders))


def test_no_trend_and_no_growth_of_the_norm_give_no_sentence_on_stiffness():
    assert said("Stiffness", refined([1e-3, 1e-4, 1e-3, 1e-4], [2, 1, 2, 1])) == ""
    bounded = [row | {"stiffness": 3.0} for row in refined([1e-3] * 4, [2] * 4)]
    assert said("Stiffness", bounded) == ""


def test_a_sweep_of_alpha_is_called_that_and_a_dip_is_no_finding():
    swept = lambda errors: [
        run(LOW, alpha=10.0**k, stiffness=10.0**k, error=error) for k, error in enumerate(errors)
    ]
    rising = swept([1e-4, 1e-3, 1e-2])
    assert "with α from 1 to 100, low-rank Strang's error rises" in said("Sweep of α", rising)
    assert said("Stiffness", rising) == said("Sweep of α", swept([6e-4, 1e-4, 2e-3])) == ""


def test_the_structure_of_A_names_a_gain_and_a_loss_and_leaves_out_a_failure():
    forms = {"": (0.05, "transform"), "kind=dense": (2, "expm"), "kind=odd": (None, "")}
    rows = [run(FULL, parameters=form) for form in forms]
    rows += [run(LOW, t, parameters=form, flow=flow) for form, (t, flow) in forms.items()]
    expected = "is 20× with its default parameters and 0.5× with kind=dense."
    assert said("Structure of A", rows).endswith(expected)
    assert said("Structure of A", [row | {"flow": "expm"} for row in rows]) == ""


def test_the_published_scheme_is_compared_where_both_ran():
    rows = [run(LOW, m=m) for m in SIZES]
    times = {64: 0.8, 128: 2, 256: 3}
    rows += [run(f"{LOW}-published", t, m=m, error=t * 1e-3) for m, t in times.items()]
    rows += [run(f"{LOW}-published", **FAILED)]
    expected = "3 cases, that one's time is 2.0× ours (0.8× to 3.0×), and its error 2.0× ours (0.8×"
    assert expected in said("The published scheme", rows)
    assert said("The published scheme", rows[:4]) == ""


def test_the_larger_shares_of_the_time_are_named():
    shares = lambda *values: dict(zip(overview.SHARES, values, strict=True))
    rows = [run(LOW, **shares(0.2, 0.5, 0.1, 0.05)), run(FULL, **shares(0.9, 0.05, 0, 0))]
    expected = (
        "low-rank Strang spends 50% in G and 20% in the flow of A; full-rank Strang spends 90%"
    )
    assert expected in said("Where the time goes", [*rows, run("lie-trotter", **FAILED)])
    assert said("Where the time goes", [run(LOW)]) == ""


@pytest.mark.slow
def test_a_grid_has_no_targets_and_its_tables_for_a_paper_have_every_cost(tmp_path):
    rows = [row | {"memory_bytes": 2 * 10**6} for row in along("m", SIZES, [3, 1, 0.5, 0.1])]
    lr.write_report(to_table(rows), tmp_path, formats=["tex"])
    page, tex = ((tmp_path / name).read_text("utf-8") for name in ("report.md", "tables.tex"))
    assert not any(word in page for word in ("not reached", "searched", "target"))
    assert "method & m & steps & rank & time & memory & error" in tex
    assert r"lowrank-strang & 512 & 10 & 4 & 100 ms & 2.0 MB & $1.0\times10^{-3}$" in tex
