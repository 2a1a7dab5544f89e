"""One commit of a user's repository, as the place from which a process imports.

A file that the commit has comes from the commit. A file that the study names, and that the commit
lacks, is copied from the working tree. Nothing else of the working tree may run, and no
installed copy of it. ``repository.export`` lays a tree out.
"""

import os
import re
import sys
from dataclasses import dataclass
from importlib import machinery
from importlib.metadata import distributions
from pathlib import Path

from lrsolvers.bench.study.user_code import importing, loaded_files

_LOADERS = (
    (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
    (machinery.SourceFileLoader, machinery.SOURCE_SUFFIXES),
)


class WrongTreeError(Exception):
    """A case ran code from somewhere else than the commit that it was to measure."""


@dataclass(frozen=True)
class Tree:
    """A copy, in the folder ``scratch``, of the repository whose working tree is at ``root``."""

    root: Path
    scratch: Path
    #: For messages: a short commit hash, or "the working tree".
    name: str
    #: The folders that hold importable code, relative to the top of the repository.
    sources: tuple[str, ...] = ()
    #: The files, as the study names them, that were taken from the working tree.
    copied: tuple[str, ...] = ()
    #: What pip said, if a package could not be built and only its source can be imported.
    build_error: str = ""

    @property
    def files(self) -> Path:
        return self.scratch / "files"

    @property
    def site(self) -> Path:
        """Where its packages are installed."""
        return self.scratch / "site"

    @property
    def libraries(self) -> Path:
        """Where the libraries are that it requires, and that the environment does not have."""
        return self.scratch / "site-packages"

    def is_working(self, path: Path) -> bool:
        """Whether the path is the working tree's own, and not of an environment that lies in it."""
        if not path.is_relative_to(self.root) or loaded_files.installed_name(path / "any"):
            return False
        apart = path.is_relative_to(self.scratch) or path.is_relative_to(loaded_files.LIBRARY)
        return not (apart or loaded_files.is_standard(path))

    def mirror(self, path: Path) -> Path:
        """Return the place in this tree of a path of the working tree. Any other path stays."""
        return self.files / path.relative_to(self.root) if self.is_working(path) else path

    def has(self, file: str) -> bool:
        """Whether the commit itself has this file of the working tree."""
        mirrored = self.mirror(Path(file))
        is_copied = file in self.copied or mirrored.resolve() == Path(file)
        return mirrored.exists() and not is_copied

    def offered(self, group: str) -> set[str]:
        """Return the names of the entry points that the commit's packages offer."""
        packages = distributions(path=[str(self.site)])
        return {
            entry.name for package in packages for entry in package.entry_points.select(group=group)
        }

    def enter(self) -> None:
        """Make this process import from here, for the rest of its life."""

        def redirected(folder: str) -> machinery.FileFinder:
            # An editable install, PYTHONPATH or an adapter may put the working tree on the path.
            path = Path(folder).resolve()
            if path.is_file() or not self.is_working(path):
                raise ImportError
            return machinery.FileFinder(str(self.mirror(path)), *_LOADERS)

        sys.path_hooks.insert(0, redirected)
        sys.path_importer_cache.clear()
        importing.import_from_commit([*(self.files / folder for folder in self.sources), self.site])
        if (here := self.mirror(Path.cwd().resolve())).is_dir():
            os.chdir(here)

    def _in_repository(self, module: str) -> bool:
        """Whether the commit or the working tree has a module of this name."""
        stems = (
            top.joinpath(folder, *module.split("."))
            for top in (self.files, self.root)
            for folder in self.sources
        )
        return any(
            stem.with_suffix(".py").is_file() or (stem / "__init__.py").is_file() for stem in stems
        )

    def verify(self, record: loaded_files.LoadedFiles) -> None:
        """Raise WrongTreeError if the process has loaded anything in place of this tree's code."""
        # An environment in the working tree has libraries too, such as conda's BLAS.
        shared = map(Path, loaded_files.shared_libraries())
        libraries = (path for path in shared if not path.is_relative_to(Path(sys.prefix).resolve()))
        for path in (*map(Path, record.files), *libraries):
            if self.is_working(path):
                raise WrongTreeError(f"{path} was loaded in place of the code of {self.name}")
        for module, path in record.modules.items():
            if not path.is_relative_to(self.scratch) and self._in_repository(module):
                raise WrongTreeError(
                    f"{path} was loaded: a copy of {module}, and not the code of {self.name}"
                )

    def own(self, files: loaded_files.Files) -> list[Path]:
        """Return those of the loaded files that are the commit's own."""
        copies = {self.mirror(Path(file)) for file in self.copied}
        paths = (path for path in map(Path, files) if not path.is_relative_to(self.libraries))
        return [path for path in paths if path.is_relative_to(self.scratch) and path not in copies]

    def missing_module(self, reason: str) -> str | None:
        """Return the module of the repository that this failure says is missing, if any."""
        if not (missing := re.search("No module named '(.*?)'", reason)):
            return None
        places = (self.root.joinpath(folder, *missing[1].split(".")) for folder in self.sources)
        return (
            missing[1] if self._in_repository(missing[1]) or any(map(Path.is_dir, places)) else None
        )

    def reworded(self, reason: str) -> str:
        """Restate a failure with the user's own paths, and say what this commit lacks."""
        if module := self.missing_module(reason):
            reason = f"{self.name} has no module {module}, and the working tree's is never used"
        return reason.replace(f"{self.files}{os.sep}", "")
