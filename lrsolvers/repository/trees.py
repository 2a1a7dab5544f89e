"""The code of one commit, or of the working tree, laid out so that it can be imported."""

import os
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass, replace
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path

from lrsolvers.integrators.registry import ENTRY_POINT_GROUP
from lrsolvers.repository.git import CannotMeasure, export, tracked
from lrsolvers.study.work import Job, Source


@dataclass(frozen=True)
class Tree:
    """``files`` stands for the repository at ``root``; its packages are installed in ``site``."""

    root: Path
    files: Path
    site: Path

    def _import_roots(self) -> list[str]:
        """Its packages; and its copy of each folder of the repository that is on the path."""
        on_path = (Path(path).resolve() for path in sys.path)
        mirrored = [
            self.files / p.relative_to(self.root) for p in on_path if p.is_relative_to(self.root)
        ]
        return [str(folder) for folder in dict.fromkeys([self.site, *mirrored]) if folder.is_dir()]

    def owns(self, method: Source) -> bool:
        if method.file is not None:
            return Path(method.file).is_relative_to(self.root)
        offered = (package.entry_points for package in distributions(path=[str(self.site)]))
        return any(each.select(group=ENTRY_POINT_GROUP, name=method.name) for each in offered)

    def placed(self, job: Job) -> Job:
        """The job with its method taken from here. Its problem stays where it is."""
        file = job.method.file
        if file is not None and Path(file).is_relative_to(self.root):
            file = str(self.files / Path(file).relative_to(self.root))
        return replace(job, method=replace(job.method, file=file, roots=self._import_roots()))


def _is_package(folder: Path) -> bool:
    """A pyproject.toml may hold nothing but the settings of tools."""
    try:
        settings = tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        settings = {}
    if settings.get("project", {}).get("name") == "lrsolvers":
        return False  # both sides run the one that is installed
    return bool(settings.keys() & {"project", "build-system"}) or (folder / "setup.py").is_file()


def packages(root: Path, near: Path, names: list[Path]) -> list[Path]:
    """The package around ``near``, else the topmost ones. All paths are relative to ``root``."""
    marked = {name.parent for name in names if name.name in ("pyproject.toml", "setup.py")}
    found = sorted(folder for folder in marked if _is_package(root / folder))
    if around := [folder for folder in found if near.is_relative_to(folder)]:
        return around[-1:]
    depth = min((len(folder.parts) for folder in found), default=0)
    return [folder for folder in found if len(folder.parts) == depth]


def _install(package: Path, site: Path, what: str) -> None:
    """Without its dependencies: every commit runs on the libraries of this environment."""
    if find_spec("pip") is None:
        raise CannotMeasure(f"could not build {what}: this environment has no pip")
    command = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", str(site)]
    command.append("--disable-pip-version-check")
    # A version that comes from git's tags has none to read in an export.
    environ = {"SETUPTOOLS_SCM_PRETEND_VERSION": "0"} | dict(os.environ)
    # With the build tools at hand it needs no network; otherwise pip fetches them.
    for flags in (["--no-build-isolation"], []):
        done = subprocess.run(
            [*command, *flags, str(package)],
            env=environ,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode == 0:
            return
    raise CannotMeasure(f"could not build {what}:\n{done.stderr.strip()[-1500:]}")


def _near(root: Path, folder: Path) -> Path:
    return folder.relative_to(root) if folder.is_relative_to(root) else Path()


def laid_out(root: Path, scratch: Path) -> Tree:
    return Tree(root, scratch / "files", scratch / "site")


def of_commit(root: Path, commit: str, near: Path, scratch: Path) -> Tree:
    tree = laid_out(root, scratch)
    export(root, commit, tree.files)
    names = [path.relative_to(tree.files) for path in tree.files.rglob("*")]
    for package in packages(tree.files, _near(root, near), names):
        _install(tree.files / package, tree.site, commit[:8])
    return tree


def of_working_tree(root: Path, near: Path, scratch: Path) -> Tree:
    """Its packages are built from a copy, since a build leaves files beside its source."""
    tree, names = laid_out(root, scratch), tracked(root)
    tree.site.mkdir(parents=True)
    if found := packages(root, _near(root, near), names):
        for name in (name for name in names if (root / name).is_file()):
            (tree.files / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(root / name, tree.files / name)
    for package in found:
        _install(tree.files / package, tree.site, "the working tree")
    return tree
