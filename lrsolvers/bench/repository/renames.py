"""Finding today's methods in an earlier commit, where a file or a class had another name."""

import contextlib
from dataclasses import replace
from pathlib import Path

from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.spec.job import Component
from lrsolvers.bench.study.spec.schema import Document, Entry, read_document
from lrsolvers.bench.study.user_code.commit_tree import Tree


def _entries(study: Path, tree: Tree) -> list[Document]:
    """Return the methods of the commit's own version of the study; none if it cannot be read."""
    with contextlib.suppress(ValueError, OSError):
        if tree.is_working(study) and tree.has(str(study)):
            return list(read_document(tree.mirror(study), study.parent)["methods"])
    return []


def methods_of_commit(study: Path, today: list[Component], pool: WorkerPool) -> list[Component]:
    """Return the user's methods in the study of the pool's commit."""
    assert pool.tree is not None
    found = []
    for entry in _entries(study, pool.tree):
        named = entry["name"], entry.get("file")
        same = [method for method in today if (method.name, method.file) == named]
        if not same:  # only the method itself knows its label
            with contextlib.suppress(ValueError):
                same = [pool.resolve(Entry("method", entry, {})).source]
        found += [method for method in same if method.owner]
    return found


def counterparts(
    today: list[Component], then: list[Component], tree: Tree, former: dict[Path, Path]
) -> dict[str, Component]:
    """Find the method that stood for each of today's in ``tree``, where it was named otherwise.

    ``then`` are the methods of the commit's study, and ``former`` is git's list of renamed files.
    The same label counts first, and then the same file. The result is by today's labels.
    """
    named = lambda method: (method.name, method.file)
    gone = {named(method): method for method in then if named(method) not in map(named, today)}
    found = {}
    for method in (method for method in today if named(method) not in map(named, then)):
        file = method.file
        if file and tree.is_working(Path(file)) and not tree.has(file):
            name = Path(file).relative_to(tree.root)
            file = str(tree.root / former.get(name, name))
        by_label = [old for old in gone.values() if old.label == method.label]
        by_file = [old for old in gone.values() if file and old.file == file]
        if by_label or len(by_file) == 1:
            found[method.label] = (by_label or by_file)[0]
        elif file != method.file:
            found[method.label] = replace(method, file=file)
    return found


def as_named_then(method: Component, found: dict[str, Component]) -> Component:
    """Give today's method, with its label and options, the name that `counterparts` found."""
    earlier = found.get(method.label, method)
    return replace(method, name=earlier.name, file=earlier.file)
