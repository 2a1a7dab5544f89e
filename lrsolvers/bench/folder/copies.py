"""Copying a study and the user's files into its folder of results, so that this stands alone."""

import os
import re
import shutil
import sys
from pathlib import Path

import tomli_w

from lrsolvers.bench.folder import software
from lrsolvers.bench.harness import git
from lrsolvers.bench.study.spec.schema import (
    KEPT_STUDY,
    MOST_MEGABYTES,
    Document,
    read_document,
    with_paths,
)
from lrsolvers.bench.study.user_code import loaded_files
from lrsolvers.files.atomic import replacing, write_atomically
from lrsolvers.files.private import without_home
from lrsolvers.files.text import require_small

#: The files that describe a study.
OF_A_STUDY = (KEPT_STUDY, *software.FILES)
_CODE = "code"
# A larger file is more than anyone would expect a folder of results to hold.
_MOST_BYTES = 5 * 10**8
# Where in a folder of results our copies lie.
_OF_COPIES = re.compile(rf"{_CODE}/[0-9a-f]{{8}}/.+|objects/[0-9a-f]{{16}}\.[a-z.]*pickle")


def _write(study: Document, folder: Path) -> None:
    """Write the study, with the paths inside the folder made relative to it."""
    inside = lambda path: Path(path).is_relative_to(folder)
    relative = lambda path: Path(path).relative_to(folder).as_posix() if inside(path) else path
    write_atomically(folder / KEPT_STUDY, without_home(tomli_w.dumps(with_paths(study, relative))))


def _surroundings(study: Document) -> list[Path]:
    """Return the folders that the study names, if it is itself the copy of one."""
    entries = study["problems"] + study["methods"]
    named = ([entry.get("working_folder"), *entry.get("import_from", [])] for entry in entries)
    return [Path(path) for paths in named for path in paths if path]


def _is_ignored(path: Path) -> bool:
    """Whether git ignores it. Our copies do not count, though their folder is often ignored."""
    folders = (folder for folder in path.parents if (folder / KEPT_STUDY).is_file())
    is_copy = any(_OF_COPIES.fullmatch(path.relative_to(folder).as_posix()) for folder in folders)
    return not is_copy and git.ignores(path)


def _to_copy(
    study: Document, files: loaded_files.Files, folder: Path
) -> tuple[list[Path], list[Path]]:
    """Part the files into those to copy and the rest, which may be private, as what git ignores is.

    The user's code is copied, with the data that it read beside that code or in the working folder.
    """
    entries = study["problems"] + study["methods"]
    named = [Path(entry[key]) for entry in entries for key in entry.keys() & {"file", "model"}]
    if not named:
        return [], []
    own = [path for path in map(Path, files) if not loaded_files.installed_name(path)]
    own = [path for path in own if path.is_file() and not path.is_relative_to(folder)]
    code = {path for path in own if path.suffix == ".py"}
    homes = {Path.cwd(), *_surroundings(study), *(path.parent for path in [*code, *named])}

    def is_beside(path: Path) -> bool:
        below = [path.relative_to(home) for home in homes if path.is_relative_to(home)]
        return any(not any(part.startswith(".") for part in inside.parts) for inside in below)

    wanted = [path for path in own if is_beside(path) and path.stat().st_size <= _MOST_BYTES]
    wanted = [path for path in wanted if not _is_ignored(path)]
    return wanted, sorted(set(own) - set(wanted))


def keep_study(study: Document, files: loaded_files.Files, folder: Path) -> list[str]:
    """Write the study with copies of the ``files`` that it loaded. Returns those left out."""
    paths, left_out = _to_copy(study, files, folder := folder.resolve())
    _write(_with_copies(study, paths, files, folder) if paths else study, folder)
    if names := [without_home(str(path)) for path in left_out]:
        listed = ", ".join(names[:5]) + ", …" * (len(names) > 5)
        print(f"note: a replay will need what is not copied to {folder}: {listed}", file=sys.stderr)
    return names


def _with_copies(
    study: Document, paths: list[Path], files: loaded_files.Files, folder: Path
) -> Document:
    """Copy these into the folder, where they keep their places among each other."""
    working = Path.cwd()
    # Code may open its data by a path from the working folder.
    reads_data = any(path.suffix != ".py" and path.is_relative_to(working) for path in paths)
    modules = [path for path in paths if path.suffix == ".py"]
    searched = [Path(place).resolve() for place in dict.fromkeys(sys.path)]
    searched = [place for place in searched if any(path.is_relative_to(place) for path in modules)]
    homes = [
        *(path.parent for path in paths),
        *_surroundings(study),
        *searched,
        *[working] * reads_data,
    ]
    root = Path(os.path.commonpath(homes))
    # Named by its contents, so that the study of an earlier table keeps its own.
    copy = folder / _CODE / loaded_files.digest({str(path): files[str(path)] for path in paths})[:8]
    moved = lambda path: copy / Path(path).relative_to(root)
    for path in paths:
        moved(path).parent.mkdir(parents=True, exist_ok=True)
        with path.open("rb") as source, replacing(moved(path)) as target:
            shutil.copyfileobj(source, target)

    def with_surroundings(entry: Document) -> Document:
        if "file" not in entry:
            return entry
        found: Document = {"import_from": [str(place) for place in searched]} if searched else {}
        return found | ({"working_folder": str(working)} if reads_data else {}) | entry

    has_copy = lambda path: Path(path).is_relative_to(root) and moved(path).exists()
    study = study | {
        key: list(map(with_surroundings, study[key])) for key in ("problems", "methods")
    }
    return with_paths(study, lambda path: str(moved(path)) if has_copy(path) else path)


def require_small_study(folder: Path) -> None:
    """Raise ValueError if a file that describes the folder's study is too large to be one."""
    for path in filter(Path.is_file, (folder / name for name in OF_A_STUDY)):
        require_small(path, MOST_MEGABYTES)


def copy_study(source: Path, folder: Path) -> None:
    """Copy a study from one folder of results to another, with the copies that it holds.

    The source may come from a stranger. So no link is followed, and no file is overwritten but
    those that describe the study.
    """
    require_small_study(source)
    source, folder = source.resolve(), folder.resolve()
    is_plain = lambda path: path.is_file() and path.resolve() == path
    if source == folder or not is_plain(source / KEPT_STUDY):
        return
    for name in filter(lambda name: is_plain(source / name), software.FILES):
        write_atomically(folder / name, (source / name).read_bytes())

    def copied(path: str) -> str:
        if not Path(path).is_relative_to(source):
            return path
        inside = Path(path).relative_to(source)
        whole = source.joinpath(*inside.parts[:2])  # a copy of the code with its data, or an object
        for file in filter(is_plain, [whole, *whole.rglob("*")]):
            target = folder / (name := file.relative_to(source).as_posix())
            if _OF_COPIES.fullmatch(name) and target.resolve() == target and not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, target)
        return str(folder / inside) if (folder / inside).exists() else path

    try:
        _write(with_paths(read_document(source / KEPT_STUDY), copied), folder)
    except ValueError:  # a study that cannot be read is no reason to lose the results
        write_atomically(folder / KEPT_STUDY, (source / KEPT_STUDY).read_bytes())
