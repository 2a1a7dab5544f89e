"""Make `asv run`, pytest-benchmark and GitHub workflows work on a study in your repository."""

import argparse
import os
import sys
import tempfile
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY.toml", type=Path)
    parser.add_argument(
        "--pages",
        action="store_true",
        help="publish the history on GitHub Pages, which replaces the repository's site",
    )


def run(options: argparse.Namespace) -> int:
    from lrsolvers.bench.harness.git import top_level
    from lrsolvers.bench.repository import export, runs, scaffold
    from lrsolvers.bench.repository.workflows import VARIABLE
    from lrsolvers.bench.study.pool.workers import WorkerPool
    from lrsolvers.bench.study.spec.schema import named_files, read_document

    here, study = Path.cwd().resolve(), options.study.resolve()
    if not study.is_relative_to(root := top_level(here)):
        raise ValueError(f"{options.study} is outside the repository, where CI could not find it")
    document, layout = read_document(study), scaffold.layout_in(here)
    searches = here / layout.benchmarks / runs.FILE
    with tempfile.TemporaryDirectory() as scratch:
        tree = export.of_working_tree(root, study.parent, Path(scratch).resolve())
        with WorkerPool(export.with_named_files(tree, named_files(document))) as pool:
            jobs = runs.planned(document, pool)
            imported = {path: digest for job in jobs for path, digest in job.files.items()}
            files = scaffold.files(root, here, layout, study, imported, options.pages)
            if any(job.targets for job in jobs) and not searches.exists():
                print("searching the study's targets, once for all commits", file=sys.stderr)
                files[searches] = runs.searches_as_text(jobs, pool)
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
            print(f"wrote {os.path.relpath(path)}")
        except FileExistsError:
            differs = text and (not path.is_file() or path.read_text("utf-8", "replace") != text)
            print(f"kept {os.path.relpath(path)}")
            if differs:
                print(f"note: {os.path.relpath(path)} differs from this:\n{text}", file=sys.stderr)
    is_usual = layout.configuration.startswith("asv.conf.")
    flag = "" if is_usual else f" --config {layout.configuration}"
    print(
        f"next: asv machine --yes && asv run{flag} ALL --steps 10\n"
        f"      lrsolvers report {layout.output}/results --out out/history"
    )
    if scaffold.source_for_ci(root) is None:
        print(
            "note: this lrsolvers came from a place that CI cannot reach. In both workflows, set "
            f"{VARIABLE} to its git URL, or to the path of its wheel in the repository.",
            file=sys.stderr,
        )
    return 0
