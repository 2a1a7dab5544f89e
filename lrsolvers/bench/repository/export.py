"""Laying out a commit, or the working tree, as a Tree from which a study's code is imported."""

import shutil
import tomllib
from collections.abc import Iterable
from dataclasses import replace
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path

from lrsolvers.bench.harness import git
from lrsolvers.bench.repository import dependencies
from lrsolvers.bench.study.spec.schema import Document
from lrsolvers.bench.study.user_code.commit_tree import Tree

WORKING_TREE = "the working tree"

_CODE = (".py", ".pyc", ".so", ".pyd")
_INSTALL_RECORDS = (".egg-info", ".dist-info")
# A snapshot links to a larger file, which is data, and does not copy it.
_LARGEST_COPY = 2**24


def _settings(folder: Path) -> Document:
    try:
        return tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def _is_package(folder: Path) -> bool:
    """Whether the folder can be built. A pyproject.toml may hold nothing but tools' settings."""
    settings = _settings(folder)
    if settings.get("project", {}).get("name") == "lrsolvers":
        return False  # every commit runs on the one that is installed
    return bool(settings.keys() & {"project", "build-system"}) or (folder / "setup.py").is_file()


def _name(folder: Path) -> str | None:
    """Return a package's name, if its pyproject.toml has it."""
    name = _settings(folder).get("project", {}).get("name")
    return dependencies.name_of(name) if name else None


def packages(root: Path, near: Path, names: list[Path]) -> list[Path]:
    """Return the packages that the code in ``near`` may import. Paths are relative to ``root``.

    These are the one around ``near``, or else the topmost ones; and each other one that is
    installed here or that one of them requires, since no installed copy may stand in for it.
    """
    marked = {name.parent for name in names if name.name in ("pyproject.toml", "setup.py")}
    found = sorted(folder for folder in marked if _is_package(root / folder))
    depth = min((len(folder.parts) for folder in found), default=0)
    chosen = [folder for folder in found if near.is_relative_to(folder)][-1:]
    chosen = chosen or [folder for folder in found if len(folder.parts) == depth]
    wanted = {dependencies.name_of(package.name or "") for package in distributions()}
    for package in chosen:  # the list grows as requirements are followed
        required = _settings(root / package).get("project", {}).get("dependencies", [])
        wanted |= set(map(dependencies.name_of, required))
        for other in found:
            # Only a build tells the name of a package that has nothing but a setup.py.
            name, is_sibling = _name(root / other), other.parent == package.parent != package
            is_new = other not in chosen and name not in {_name(root / own) for own in chosen} - {
                None
            }
            if is_new and (name in wanted if name else is_sibling):
                chosen.append(other)
    return chosen


def _install(package: Path, site: Path) -> str:
    """Install a package on this environment's libraries. Returns what pip said if it failed."""
    if find_spec("pip") is None:
        return "this environment has no pip"
    # With the build tools at hand it needs no network; otherwise pip fetches them.
    for flags in (["--no-build-isolation", "--check-build-dependencies"], []):
        place = f"--target={site}", str(package)
        done = dependencies.pip_install("--no-deps", "--no-compile", *place, *flags)
        if done.returncode == 0:
            return ""
    return done.stderr.strip()[-1500:]


def _built(tree: Tree, near: Path) -> Tree:
    """Install the tree's packages, and name the folders from which its code is imported."""
    inside = near.relative_to(tree.root) if near.is_relative_to(tree.root) else Path()
    names = [path.relative_to(tree.files) for path in tree.files.rglob("*")]
    found = packages(tree.files, inside, names)
    tree.site.mkdir()
    errors = [_install(tree.files / package, tree.site) for package in found]
    sources = list(
        dict.fromkeys(package / part for package in [*found, Path()] for part in ("", "src"))
    )
    # The source comes first, as it does for a script beside it. So it gets what the build has
    # made: compiled modules, or a file with the version.
    for installed in tree.site.iterdir():
        for source in (tree.files / folder / installed.name for folder in sources):
            if installed.is_dir() and (source / "__init__.py").is_file():
                shutil.copytree(installed, source, dirs_exist_ok=True, copy_function=_copy_new)
    return replace(tree, sources=tuple(map(str, sources)), build_error="\n".join(errors).strip())


def _copy_new(source: str, target: str) -> None:
    if not Path(target).exists():
        shutil.copy(source, target)


def _link(link: Path, source: Path) -> None:
    """Make a link, or else a copy: Windows allows links only in its Developer Mode."""
    try:
        link.symlink_to(source, target_is_directory=source.is_dir())
    except OSError:
        if source.is_dir():
            shutil.copytree(source, link, ignore_dangling_symlinks=True)
        elif source.exists():
            shutil.copy(source, link)


def of_commit(root: Path, commit: str, near: Path, scratch: Path) -> Tree:
    """Lay out a commit, and build the packages that the code in the folder ``near`` may import."""
    tree = Tree(root, scratch, commit[:8])
    git.export(root, commit, tree.files)
    return _built(tree, near)


def copy_working_tree(root: Path, folder: Path) -> None:
    """Copy every file that `git add --all` would commit, but for virtual environments."""
    names = git.listed(root, untracked=True)
    environments = [name.parent for name in names if name.name == "pyvenv.cfg"]
    for name in names:
        source, target = root / name, folder / name
        if any(map(name.is_relative_to, environments)):
            continue
        target.parent.mkdir(parents=True, exist_ok=True)
        if (source / ".git").exists() and not source.is_symlink():
            copy_working_tree(source, target)
        elif source.is_file() and source.stat().st_size > _LARGEST_COPY:
            _link(target, source)
        elif source.is_file() or source.is_symlink():
            try:
                shutil.copy(source, target, follow_symlinks=False)
            except OSError:
                _link(target, source)


def of_working_tree(root: Path, near: Path, scratch: Path) -> Tree:
    """Lay out a snapshot, since a build leaves files behind and the user may go on editing."""
    tree = Tree(root, scratch, WORKING_TREE)
    git.share_history(root, git.head(root), tree.files)
    copy_working_tree(root, tree.files)
    git.git(tree.files, "add", "--all", "--force")
    return _built(tree, near)


def _is_data(path: Path) -> bool:
    if path.name.startswith(".") or path.suffix in _INSTALL_RECORDS:
        return False
    inside = path.rglob("*") if path.is_dir() else [path]
    return not any(file.suffix in _CODE for file in inside)


def _link_data(working: Path, folder: Path) -> None:
    """Link to the data that the commit lacks: a problem may read a file that is not tracked."""
    for path in working.iterdir():
        mirrored = folder / path.name
        if mirrored.is_symlink() or path.name == ".git":
            continue
        if path.is_dir() and mirrored.is_dir():
            _link_data(path, mirrored)
        elif not mirrored.exists() and _is_data(path):
            _link(mirrored, path)


def with_named_files(tree: Tree, named: Iterable[str]) -> Tree:
    """Copy from the working tree those of the files that a study names which the commit lacks."""
    copied = []
    for file in dict.fromkeys(named):
        source = Path(file)
        if source.is_file() and not (copy := tree.mirror(source)).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, copy)
            copied.append(file)
    _link_data(tree.root, tree.files)
    return replace(tree, copied=(*tree.copied, *copied))
