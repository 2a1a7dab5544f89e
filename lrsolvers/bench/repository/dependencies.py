"""Giving each of two commits the libraries that it declares, where they declare different ones."""

import json
import re
import subprocess
import sys
from collections.abc import Collection, Iterable
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from lrsolvers.bench.harness import git
from lrsolvers.bench.study.user_code.commit_tree import Tree
from lrsolvers.files.text import read_text

_INCLUDE = re.compile(r"(-r|--requirement|-c|--constraint)[\s=]*(.+)")
#: One package in pip's installation report, which is JSON.
_Reported = dict[str, Any]


def pip_install(*arguments: str, folder: Path | None = None) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    return subprocess.run(
        [*command, *arguments],
        cwd=folder,
        env=git.environment(),
        capture_output=True,
        text=True,
        errors="replace",
    )


def name_of(requirement: str) -> str:
    """Return the name with which a requirement begins, in the normal form of PEP 503."""
    return re.sub(r"[-_.]+", "-", re.split(r"[^\w.-]", requirement)[0]).lower()


def requirement_files(top: Path, near: Path) -> list[Path]:
    """Return the requirements.txt in the folder ``near`` and above it, all relative to ``top``."""
    files = (folder / "requirements.txt" for folder in (near, *near.parents))
    return [file for file in files if (top / file).is_file()]


def _lines(file: Path, within: tuple[Path, ...] = ()) -> Iterable[str]:
    """Yield what a file of requirements says, with the files that it includes."""
    for line in read_text(file, 1).replace("\\\n", " ").splitlines():
        # Hashes would make pip ask for those of every other package too.
        line = re.sub(r"(^|\s)#.*|\s--hash[\s=]\S+", "", line).strip()
        if not (included := _INCLUDE.fullmatch(line)):
            yield line
        elif (other := (file.parent / included[2]).resolve()) not in within:
            yield from _lines(other, (*within, other))


def declared(tree: Tree, near: Path) -> set[str]:
    """Return what the built packages require, and the lines of the requirements for ``near``.

    The repository's own packages are left out, and so is lrsolvers, on which both sides run.
    """
    packages = list(distributions(path=[str(tree.site)]))
    lines = {line for package in packages for line in package.requires or ()}
    lines = {line for line in lines if not re.search(r";.*\bextra\s*==", line)}
    inside = near.relative_to(tree.root) if near.is_relative_to(tree.root) else Path()
    for file in requirement_files(tree.files, inside):
        lines |= set(_lines(tree.files / file))
    own = {"lrsolvers", *(name_of(package.name) for package in packages)}
    is_folder = re.compile(r"(-e\s*)?\.|$").match
    return {line for line in lines if name_of(line) not in own and not is_folder(line)}


def _source(item: _Reported) -> str:
    """Name what an item of pip's installation report stands for, as pip takes it."""
    if not item["is_direct"]:
        return "{name}=={version}".format(**item["metadata"])
    origin = item["download_info"]
    vcs = origin.get("vcs_info")
    url = f"{vcs['vcs']}+{origin['url']}@{vcs['commit_id']}" if vcs else origin["url"]
    return f"{url}#subdirectory={origin['subdirectory']}" if "subdirectory" in origin else str(url)


def install(tree: Tree, requirements: Collection[str]) -> None:
    """Install for this tree those requirements that the environment does not meet."""
    (file := tree.scratch / "requirements.txt").write_text("\n".join(requirements), "utf-8")
    done = pip_install("--dry-run", "--report=-", f"--requirement={file}", folder=tree.files)
    if not done.returncode and (lacking := json.loads(done.stdout or "{}").get("install")):
        options = [line for line in requirements if re.match("-[^e]", line)]
        file.write_text("\n".join([*options, *map(_source, lacking)]), "utf-8")
        flags = "--no-deps", f"--target={tree.libraries}", f"--requirement={file}"
        done = pip_install(*flags, folder=tree.files)
    if done.returncode:
        cause = done.stderr.strip()[-1500:]
        raise git.CannotMeasure(f"could not install what {tree.name} depends on:\n{cause}")


def install_where_different(base: Tree, head: Tree, near: Path) -> str:
    """Give each tree its own libraries if they differ. Returns a sentence on that, or nothing."""
    before, after = declared(base, near), declared(head, near)
    if before == after:
        return ""
    for tree, requirements in ((base, before), (head, after)):
        install(tree, sorted(requirements))
    # The URL of a private index may hold a password.
    listed = lambda lines: re.sub(r"//[^/\s]*@", "//", ", ".join(sorted(lines))).replace("`", "'")
    only = [
        f"only {side} has `{listed(lines)}`"
        for side, lines in (("base", before - after), ("head", after - before))
        if lines
    ]
    return f"Each side ran on the libraries that it declares: {'; '.join(only)}."
