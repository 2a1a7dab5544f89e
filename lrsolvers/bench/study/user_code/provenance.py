"""Recording whose code a result comes from: the user's commit, and the files that the case ran."""

from collections.abc import Iterable
from pathlib import Path

from lrsolvers.bench.harness import git
from lrsolvers.bench.results.columns import Row
from lrsolvers.bench.study.user_code import loaded_files


def columns(files: loaded_files.Files, root: Path | None) -> Row:
    """List the files by their paths from ``root``, and an installed package by its name."""
    names = set()
    for path in map(Path, files):
        if installed := loaded_files.installed_name(path):
            names.add(f"{installed.parts[0]} (installed)")
        elif root and path.is_relative_to(root):
            names.add(path.relative_to(root).as_posix())
        else:
            names.add(path.name)
    return {"files": ", ".join(sorted(names)), "digest": loaded_files.digest(files)}


def users_commit(files: Iterable[str]) -> tuple[Path | None, str]:
    """Return the first repository that has one of these files, and its commit, if there is one.

    The commit ends in "-dirty" if a tracked file is modified, or one of these is not tracked.
    """
    paths = [path for path in map(Path, files) if not loaded_files.installed_name(path)]
    for folder in dict.fromkeys(path.parent for path in paths):
        try:
            commit = git.resolve(root := git.top_level(folder), "HEAD")
        except git.CannotMeasure:
            continue
        inside = {path.relative_to(root) for path in paths if path.is_relative_to(root)}
        # A notebook's object is written into the results' folder, and is no file of the user's.
        inside = {path for path in inside if not path.name.endswith(loaded_files.PICKLED)}
        is_clean = not git.modified(root) and inside <= set(git.listed(root, submodules=True))
        return root, commit if is_clean else f"{commit}-dirty"
    return None, ""
