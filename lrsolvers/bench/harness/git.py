"""Reading a git repository, without a change to its working tree, its index or its objects."""

import contextlib
import os
import re
import shutil
import subprocess
from pathlib import Path

# git sets these for its hooks. They would point our commands in a copy at the user's repository.
_HOOK_VARIABLES = ("GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE", "GIT_PREFIX")
_SUBMODULE_MODE = "160000"


class CannotMeasure(ValueError):
    """The comparison cannot be made at all."""


def environment() -> dict[str, str]:
    """Return the environment variables for git, and for a build that calls it."""
    kept = {name: value for name, value in os.environ.items() if name not in _HOOK_VARIABLES}
    return kept | {"GIT_OPTIONAL_LOCKS": "0"}  # even `git status` would refresh the index


def git(folder: Path, *arguments: str, failure: str = "", lines: str = "", **variables: str) -> str:
    environ = environment() | variables
    try:
        done = subprocess.run(
            ["git", *arguments],
            cwd=folder,
            env=environ,
            input=os.fsencode(lines),
            capture_output=True,
        )
    except OSError as error:
        raise CannotMeasure(f"could not run git: {error}") from None
    if done.returncode:
        raise CannotMeasure(failure or f"git {arguments[0]}: {os.fsdecode(done.stderr).strip()}")
    return os.fsdecode(done.stdout).rstrip("\n")


def _fields(folder: Path, command: str, *arguments: str) -> list[str]:
    return [field for field in git(folder, command, "-z", *arguments).split("\0") if field]


def top_level(folder: Path) -> Path:
    found = git(folder, "rev-parse", "--show-toplevel", failure="not inside a git repository")
    return Path(found).resolve()


def resolve(root: Path, revision: str) -> str:
    failure = f"unknown revision {revision!r}"
    if git(root, "rev-parse", "--is-shallow-repository") == "true":
        failure += "; this clone is shallow, so try `git fetch --unshallow`"
    arguments = "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}"
    return git(root, *arguments, failure=failure)


def head(root: Path) -> str | None:
    """Return the commit of HEAD; None before the first commit."""
    try:
        return resolve(root, "HEAD")
    except CannotMeasure:
        return None


def listed(root: Path, untracked: bool = False, submodules: bool = False) -> list[Path]:
    """List the tracked files, and if asked the others that are not ignored, from ``root``."""
    flags = ["--others", "--exclude-standard"] if untracked else []
    flags += ["--recurse-submodules"] if submodules else []
    return [Path(name) for name in dict.fromkeys(_fields(root, "ls-files", "--cached", *flags))]


def modified(root: Path) -> list[Path]:
    """List the tracked files that differ from HEAD's, relative to ``root``."""
    entries = _fields(root, "status", "--porcelain", "--untracked-files=no", "--no-renames")
    return [Path(entry[3:]) for entry in entries]  # after two letters of status and a space


def ignores(path: Path) -> bool:
    """Whether the file lies in a repository that ignores it."""
    with contextlib.suppress(CannotMeasure):  # git fails on one that is not ignored
        return bool(git(path.parent, "check-ignore", "--", f"./{path.name}"))
    return False


def former_names(folder: Path, commit: str) -> dict[Path, Path]:
    """Map each file that has been renamed since ``commit`` to its name there."""
    fields = _fields(folder, "diff-index", "--cached", "-M", "--diff-filter=R", commit)
    return {Path(new): Path(old) for old, new in zip(fields[1::3], fields[2::3], strict=True)}


def share_objects(root: Path, folder: Path) -> None:
    """Make ``folder`` a repository with the objects of that at ``root``, and none of its settings.

    Settings can name programs, which git runs even to read a commit.
    """
    folder.mkdir(parents=True, exist_ok=True)
    hashes = git(root, "rev-parse", "--show-object-format")
    git(folder, "init", "--quiet", "--template=", f"--object-format={hashes}")
    theirs, ours = root / git(root, "rev-parse", "--git-common-dir"), folder / ".git"
    (ours / "objects/info/alternates").write_bytes(os.fsencode(theirs / "objects") + b"\n")
    if (theirs / "shallow").is_file():
        shutil.copy(theirs / "shallow", ours / "shallow")


def share_history(root: Path, commit: str | None, folder: Path) -> None:
    """Make ``folder`` a repository at ``commit``, with the objects and tags of that at ``root``.

    A build may ask git for its version or its list of files. `git worktree` would write into the
    user's repository, and `git clone` loses commits of a shallow one.
    """
    share_objects(root, folder)
    # By git itself, which may keep its references in files or in a table.
    if tags := git(root, "for-each-ref", "--format=create %(refname) %(objectname)", "refs/tags"):
        git(folder, "update-ref", "--stdin", lines=tags + "\n")
    if commit:
        git(folder, "update-ref", "--no-deref", "HEAD", commit)


def export(root: Path, commit: str, folder: Path) -> None:
    """Check a commit out into ``folder``, with those submodules that ``root`` has initialised."""
    share_history(root, commit, folder)
    # From the user's repository, so that its filters apply, such as that of Git LFS.
    index = str(folder / ".git/index")
    whole = "-c", "core.splitIndex=false", "-c", "index.sparse=false"
    git(root, *whole, "read-tree", "--no-sparse-checkout", commit, GIT_INDEX_FILE=index)
    git(root, *whole, "checkout-index", "--all", f"--prefix={folder}/", GIT_INDEX_FILE=index)
    for entry in _fields(root, "ls-tree", "-r", commit):
        description, _, name = entry.partition("\t")
        mode, _, pinned = description.split()
        if mode == _SUBMODULE_MODE and (root / name / ".git").exists():
            export(root / name, pinned, folder / name)


def merge_base(root: Path, first: str, second: str) -> str | None:
    """Return the commit at which the two parted; None if they share no history."""
    try:
        return git(root, "merge-base", first, second)
    except CannotMeasure:
        return None


def trailers(root: Path, key: str, span: str) -> list[tuple[str, str]]:
    """Return the value of each line "key: value" in a span, with its commit; the newest first.

    The line may stand anywhere in a message, since a squash indents it or makes it a bullet.
    """
    line = re.compile(rf"^[ \t*-]*{key}:[ \t]*(\S.*)", re.MULTILINE | re.IGNORECASE)
    entries = _fields(root, "log", "--topo-order", "--format=%H%n%B", span, "--")
    return [(value.strip(), entry.split()[0]) for entry in entries for value in line.findall(entry)]


def has(root: Path, where: str, text: str, *paths: str) -> bool:
    """Whether one of these files has the text: at a commit, or with "--untracked" as it is now."""
    options, commits = ([where], []) if where.startswith("--") else ([], [where])
    try:
        return bool(git(root, "grep", "-lF", *options, "-e", text, *commits, "--", *paths))
    except CannotMeasure:
        return False
