"""Running a study to its table and its report: for the command, and for ``lr.compare``."""

import contextlib
import errno
import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from lrsolvers.bench.against import Against, against
from lrsolvers.bench.folder import copies, ownership, software
from lrsolvers.bench.results import problem_summaries
from lrsolvers.bench.results.csv_file import to_csv
from lrsolvers.bench.results.loading import UNFINISHED_FILE
from lrsolvers.bench.results.rows import StoredRun
from lrsolvers.bench.results.table import to_table
from lrsolvers.bench.study.choose_axes import with_chosen_axes
from lrsolvers.bench.study.plan import identified, plan
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.run import RunOptions, exclusive, run_study
from lrsolvers.bench.study.search.warm_start import with_warm_starts
from lrsolvers.bench.study.spec import schema
from lrsolvers.bench.study.spec.from_python import study_keys
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.spec.schema import Document
from lrsolvers.files.atomic import write_atomically


def run_to_table(
    study: Document,
    jobs: list[Job],
    folder: Path,
    pool: WorkerPool,
    how: RunOptions,
    beside: Against | None = None,
    formats: Sequence[str] | None = (),
) -> pd.DataFrame:
    """Run the jobs, and write the folder. With None for the ``formats`` it gets no report."""
    resumes = "finished cases are kept: the same command resumes"
    how = how._replace(baselines=beside.baselines if beside else None)
    ownership.require_own(folder, ownership.OF_STUDY, formats or ())
    try:
        with exclusive(folder):
            earlier = map(StoredRun.of_row, ownership.stored_rows(folder / "results.csv") or [])
            results = run_study(with_warm_starts(jobs, earlier), folder, pool, how)
            pool.close()
            rows, files, summaries = results.rows(), results.files(), results.summaries()
            joined = {"against": beside.seen_from(folder)} if beside else {}
            table = to_table(row | joined for row in rows)
            problem_summaries.attach(table, summaries)
            if formats is not None:
                from lrsolvers.bench.report.page import write_report

                ownership.set_aside(folder, table, is_measured_here=True)
                software.keep(folder, rows, files, copies.keep_study(study, files, folder))
                write_atomically(folder / "results.csv", to_csv(table))
                (folder / UNFINISHED_FILE).unlink()
                write_report(table, folder, study["title"], summaries, formats)
    except KeyboardInterrupt:
        if formats is not None:
            print(resumes, file=sys.stderr)
        raise
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        full = f"the disk of {folder} is full. Free some space; {resumes}"
        raise OSError(error.errno, full) from None
    return table


def planned(
    keys: Document, earlier: str | os.PathLike[str] | None, out: Path | None, pool: WorkerPool
) -> tuple[Document, list[Job], Against | None]:
    """Return the study and its jobs; and the comparison that it joins, if one is named."""
    if earlier is not None and keys.get("axes"):
        raise ValueError("axes chooses its own cases, so it cannot join another comparison")
    if keys.get("axes"):
        with tempfile.TemporaryDirectory() as scratch:
            ownership.require_own(folder := out or Path(scratch), ownership.OF_STUDY)
            with exclusive(folder):
                keys = with_chosen_axes(keys, folder, pool)
    if earlier is None:
        jobs = plan(keys, pool)
        return keys, identified(jobs, pool) if out else jobs, None
    if out and earlier != "builtin" and Path(earlier).resolve() == out.resolve():
        raise ValueError(f"the new results would overwrite those in {earlier}; give another folder")
    beside = against(earlier if isinstance(earlier, str) else Path(earlier), keys, pool)
    return beside.study, beside.jobs, beside


def compare(
    problems: object,
    methods: object,
    out: str | os.PathLike[str] | None,
    how: RunOptions,
    earlier: str | os.PathLike[str] | None,
    keys: Document,
) -> pd.DataFrame:
    """See ``lrsolvers.compare``."""
    how.check("jobs")
    if how.scheduler and out is None:
        raise ValueError("a scheduler needs out=, a folder that its workers can read")
    if earlier is None and problems is None:
        raise TypeError("problems may be None only with against=")
    if methods is None and not keys.get("axes"):
        raise TypeError("methods may be left out only with axes=True")
    with contextlib.ExitStack() as stack:
        folder = Path(out or stack.enter_context(tempfile.TemporaryDirectory())).resolve()
        keys = study_keys(problems, methods, keys, folder / "objects")
        keys = keys if earlier else schema.checked_document(keys, Path.cwd())
        pool = stack.enter_context(WorkerPool())
        study, jobs, beside = planned(keys, earlier, folder, pool)
        return run_to_table(study, jobs, folder, pool, how, beside, () if out else None)
