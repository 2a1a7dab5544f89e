from dataclasses import replace

from made_up_runs import job, ran

from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.study.outcome import Finding, Skipped
from lrsolvers.bench.study.plan import plan
from lrsolvers.bench.study.search.targets import search
from lrsolvers.bench.study.search.warm_start import from_easier_case, ruled_out
from lrsolvers.bench.study.spec.job import Component
from lrsolvers.bench.study.spec.schema import checked_document


def test_a_search_starts_from_its_neighbours_steps():
    small, large = (replace(job(), problem=Component("p", "p", {"m": m})) for m in (10, 1000))
    met = Finding(replace(small, options={"steps": 70}), ran(1e-4, 1.0), 1e-3)
    assert (
        from_easier_case(small, [replace(met, job=replace(met.job, problem=large.problem))])
        == small
    )
    started, tried = from_easier_case(large, [met]), []
    assert started.key == large.key

    def probe(options):
        tried.append(steps := options["steps"])
        return ran(3.6 / steps**2, 1e-6 * steps)

    assert 60 <= search(started, probe, {})[0].job.options["steps"] <= 65 and min(tried) > 50


def test_a_limit_rules_out_larger_cases_and_tighter_targets_only(tmp_path):
    problem = {"name": "tunable", "m": [16, 32, 64], "stiffness": [1, 10]}
    study = {"targets": [1e-2, 1e-4], "problems": [problem], "methods": ["rail"]}
    jobs = plan(checked_document(study, tmp_path))
    at = {(job.problem.arguments["m"], job.problem.arguments["alpha"]): job for job in jobs}
    known = [Finding(at[32, 1], Skipped(Cause.TIME, ""), 1e-4)]
    (finding,) = ruled_out(at[64, 1], known)
    assert (finding.target, finding.outcome.cause) == (1e-4, Cause.RULED_OUT)
    assert not [*ruled_out(at[16, 1], known), *ruled_out(at[64, 10], known)]
