"""Writing the reproduction of the paper as a report."""

from pathlib import Path

import pandas as pd

from lrsolvers.bench.folder import ownership
from lrsolvers.bench.report.figures import framed, public, style
from lrsolvers.bench.report.figures.framed import report_style
from lrsolvers.bench.report.render.blocks import (
    Block,
    Bullets,
    Columns,
    Figure,
    Heading,
    Paragraph,
    Table,
)
from lrsolvers.bench.report.render.document import write_document
from lrsolvers.bench.report.sections.provenance import machines
from lrsolvers.bench.reproduction.claims import ClaimVerdict, verdicts
from lrsolvers.bench.reproduction.experiments import (
    PRINTED_ORDERS,
    RUNGE_RANK,
    RUNGE_STEPS,
    Results,
)
from lrsolvers.bench.results.csv_file import to_csv
from lrsolvers.files.atomic import write_atomically

_PUBLISHED = "lowrank-strang-published"
_PALETTE = style.Palette([])


def _errors(results: Results, name: str, caption: str, *sweep: str) -> Figure:
    return Figure(name, framed.convergence(results.sweep(*sweep), _PALETTE), caption)


def _runge_table(results: Results, ours: Results) -> Table:
    shown = lambda orders: ["–" if p is None else f"{p:.2f}" for p in orders]
    levels = results.sizes.runge_levels
    rows = [
        [f"printed, rank {RUNGE_RANK}", *shown(PRINTED_ORDERS[:levels])],
        [f"as published, rank {RUNGE_RANK}", *shown(results.runge["lowrank-strang"])],
        [f"our version, rank {RUNGE_RANK}", *shown(ours.runge["lowrank-strang"])],
        ["full rank", *shown(results.runge["full-strang"])],
    ]
    return Table(["τ", *(f"{0.3 / n:.4f}" for n in RUNGE_STEPS[:levels])], rows)


def _singular_values(results: Results) -> Figure:
    figure, (axes,) = framed.canvas(f"cubic (m = {results.sizes.m}): singular values at T = 0.3")
    public.singular_values(results.cubic, axes, count=10)
    axes.axhline(results.cubic.error, color="#777777", linestyle=":")
    caption = "Figure 3: the singular values above rounding; uncertain under the dotted line."
    return Figure("singular values", figure, caption)


def _adaptive_ranks(results: Results) -> Figure:
    title = f"cubic (m = {results.sizes.m}): adaptive rank, τ = 0.005, θ = 1e-8"
    curves = {"method": _PUBLISHED, "t": results.adaptive_times, "rank": results.adaptive_ranks}
    figure = framed.over_time(title, pd.DataFrame(curves), ["rank"], _PALETTE)
    return Figure("adaptive rank", figure, "Figure 5: the rank of lowrank-strang after each step.")


def _findings(as_published: list[ClaimVerdict], as_ours: list[ClaimVerdict]) -> Bullets:
    failed = [verdict for verdict in as_published if not verdict.holds]
    count, ours = len(as_published), sum(verdict.holds for verdict in as_ours)
    opening = (
        f"Of the {count} claims that we tested, {count - len(failed)} hold for low-rank Strang "
        f"splitting as published, and {ours} for our version of it."
    )
    refuted = (
        f"“{verdict.claim.rstrip('.')}” does not hold as published. {verdict.evidence}"
        for verdict in failed
    )
    return Bullets([opening, *refuted])


def _blocks(results: Results, of_ours: Results) -> list[Block]:
    as_published, as_ours = verdicts(results), verdicts(of_ours)
    said = lambda verdict: "holds" if verdict.holds else "does not hold"
    rows = [
        [paper.claim, said(paper), paper.evidence, f"{said(ours).capitalize()}. {ours.evidence}"]
        for paper, ours in zip(as_published, as_ours, strict=True)
    ]
    for row in rows:
        row[3] = "The same." if row[3] == f"{row[1].capitalize()}. {row[2]}" else row[3]
    cubic = _errors(results, "cubic", "The paper's Figure 4: the error by rank and step.", "cubic")
    budget = framed.error_budget(results.line("cubic", 2), _PALETTE)
    return [
        Heading("Verdicts"),
        Columns([_findings(as_published, as_ours)], [cubic]),
        Paragraph(
            "The experiments of C. Scalone and N. Guglielmi, Convergence of a Low-Rank Strang "
            "Splitting for Stiff Matrix Differential Equations (arXiv 2602.07437). "
            "The verdicts and figures are "
            "those of the scheme as published; the last column repeats each test with our version, "
            "which also admits the part of G that the bases miss. Errors are relative, in the "
            "Frobenius norm at T = 0.3, with Heun substeps. Hollow markers lie on a rank floor, "
            "and are left out of the fitted orders."
        ),
        Table(["claim", "verdict", "evidence, as published", "with our version"], rows),
        Heading("Lyapunov equations"),
        Paragraph(
            "The references are closed forms. The random problem is on [−π, π]², with seed 0."
        ),
        _errors(
            results,
            "heat",
            "Figure 1: the heat problem as printed. With no room in the rank, what the source adds "
            "in a short step is truncated at once, so the error can grow as the step shrinks.",
            "heat",
        ),
        _errors(
            results,
            "heat swapped",
            "Not in the paper: initial value and source exchanged, which needs a higher rank.",
            *("heat", "swapped=true"),
        ),
        _errors(results, "random", "Figure 2: the random source.", "random_lyapunov"),
        Paragraph(
            "Table 1: orders by the Runge rule, each from its own step and the two before. Full "
            "rank shows the order reduction without the rank floor."
        ),
        _runge_table(results, of_ours),
        Heading("The cubic problem"),
        Paragraph(
            "In place of the paper's 300,000 dense steps, the reference is a fourth-order "
            f"exponential method in the sine basis, accurate to {results.cubic.error:.0e}."
        ),
        _singular_values(results),
        _adaptive_ranks(results),
        Figure("budget", budget, "Not in the paper: the three errors of Theorem 1 at rank 2."),
        Heading("Provenance"),
        machines(results.table),
    ]


def write_reproduction(results: Results, ours: Results, folder: Path) -> None:
    table = pd.concat([results.table, ours.table]).drop_duplicates()
    ownership.set_aside(folder, table, is_measured_here=True)
    write_atomically(folder / "results.csv", to_csv(table))
    with report_style():
        write_document("The paper, reproduced", _blocks(results, ours), folder)
