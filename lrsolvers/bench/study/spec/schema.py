"""The study file: reading it, and checking every key and value before any work.

msgspec could check the types, but it suggests no key for a misspelt one, and says "Expected `int |
array`" where these checks say what the key takes.
"""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from lrsolvers import validate
from lrsolvers.bench.harness import axes
from lrsolvers.bench.results import migrate
from lrsolvers.bench.results.thresholds import USUAL
from lrsolvers.bench.study.user_code.importing import Kind, split_reference
from lrsolvers.files.system import EQUATIONS
from lrsolvers.files.text import read_text
from lrsolvers.integrators.substeps import SUBSTEPS

FORMAT_VERSION = 1
ADAPTIVE = "adaptive"
#: The study as it ran, in a folder of results.
KEPT_STUDY = "study.lock.toml"
MOST_CASES = 10_000
BASE_OF_FLAGS = Path(__file__).with_name("flags.toml")

_PATHS = {"file", "model", "working_folder"}
#: Of a study file, and of the other files that describe a study.
MOST_MEGABYTES = 10
_MOST_KEY_PARTS, _MOST_TARGETS = 50, 100
# tomllib's memory grows with the square of a key's parts.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*{_KEY_PART}[ \t]*){{{_MOST_KEY_PARTS}}}")

#: A study or a part of one, as TOML gives it.
Document = dict[str, Any]
#: Takes a key and its value, and returns the value in its plain form or raises ValueError.
Check = Callable[[str, Any], Any]


class Entry(NamedTuple):
    """One problem or method of a study: its keys, and the study's grid."""

    kind: Kind
    settings: Document
    grid: Document


def entries_of(study: Document, kind: Kind) -> list[Entry]:
    return [Entry(kind, settings, study["grid"]) for settings in study[f"{kind}s"]]


def _of_type(kind: type, described: str) -> Check:
    def check(key: str, value: Any) -> Any:
        if not isinstance(value, kind) or value == "":
            raise ValueError(f"{key} must be {described}, not {value!r}")
        return value

    return check


def _one_of(known: Any) -> Check:
    def check(key: str, value: Any) -> Any:
        if not isinstance(value, str) or value not in known:
            raise validate.unknown(key, value, known)
        return value

    return check


def _several(check_item: Check) -> Check:
    """Accept one value or a list of them, and return a list without repeats."""

    def check(key: str, value: Any) -> Any:
        if value == []:
            raise ValueError(f"{key} is an empty list")
        values = value if isinstance(value, list) else [value]
        return list(dict.fromkeys(check_item(key, item) for item in values))

    return check


def _rank(key: str, value: Any) -> Any:
    if isinstance(value, str) and value != ADAPTIVE:
        raise ValueError(f'{key} must be a positive integer or "{ADAPTIVE}", not {value!r}')
    return value if value == ADAPTIVE else validate.integer(key, value)


_text, _table = _of_type(str, "text"), _of_type(dict, "a table")
_boolean = _of_type(bool, "true or false")


def _targets(key: str, value: Any) -> Any:
    if isinstance(value, list) and len(value) > _MOST_TARGETS:
        raise ValueError(f"{len(value):,} {key} are beyond the limit of {_MOST_TARGETS}")
    return _several(validate.fraction)(key, value)


def _own_targets(key: str, value: Any) -> Any:
    return value if isinstance(value, bool) else _targets(key, value)


def _seeds(key: str, value: Any) -> Any:
    """Accept a list of seeds, or a count that stands for the seeds from 0 on."""
    if isinstance(value, list):
        return _several(lambda key, seed: validate.integer(key, seed, least=0))(key, value)
    if validate.integer(key, value) > MOST_CASES:
        raise ValueError(f"{key} = {value} is beyond the limit of {MOST_CASES:,} cases")
    return list(range(value))


def _sweep(key: str, value: Any) -> Any:
    for name, values in _table(key, value).items():
        if not isinstance(values, list) or not values:
            raise ValueError(f"{key}: {name} must be a list of values, not {values!r}")
    return value


def _held(key: str, value: Any) -> Any:
    checks: dict[str, Check] = dict.fromkeys(["m", "steps"], validate.integer)
    checks |= {"rank": _rank, "stiffness": validate.positive_number}
    return _checked(f"{key}: ", _table(key, value), checks)


def _thresholds(key: str, value: Any) -> Any:
    USUAL.overridden(_table(key, value))
    return value


_SHARED_AXES: dict[str, Check] = {"rank": _several(_rank), "steps": _several(validate.integer)}
GRID: dict[str, Check] = {
    "m": _several(validate.integer),
    "stiffness": _several(validate.positive_number),
    **_SHARED_AXES,
}
_NAMING: dict[str, Check] = {
    **dict.fromkeys(["name", "file", "label", "working_folder"], _text),
    "import_from": _several(_text),
}
_PROBLEM: dict[str, Check] = {
    **_NAMING,
    **GRID,
    "parameters": _table,
    "model": _text,
    "equation": _one_of(EQUATIONS),
    "t_end": validate.positive_number,
    "methods": _several(_text),
    "targets": _own_targets,
    "sweep": _sweep,
    "time_limit": validate.positive_number,
    "weights": _boolean,
    "budget": _boolean,
    "profile": _boolean,
    "observed_order": _boolean,
    "held": _held,
}
_METHOD: dict[str, Check] = {
    **_NAMING,
    **_SHARED_AXES,
    "tol": _several(validate.positive_number),
    "rtol": _several(validate.fraction),
    "max_rank": validate.integer,
    "inner": _one_of(SUBSTEPS),
    "options": _table,
    "max_m": validate.integer,
    "problems": _several(_text),
}


def _checked(where: str, table: Document, schema: dict[str, Check]) -> Document:
    try:
        for key in table:
            if key not in schema:
                raise validate.unknown("key", key, schema)
        return {key: schema[key](key, value) for key, value in table.items()}
    except (ValueError, TypeError) as error:
        raise ValueError(f"{where}{error}") from None


def _entries(schema: dict[str, Check]) -> Check:
    def check(key: str, value: Any) -> Any:
        if not isinstance(value, list) or not value:
            raise ValueError(f"{key} must be a list of names, or [[{key}]] tables")
        entries = []
        for number, entry in enumerate(value, start=1):
            where = f"{key}, entry {number}"
            entry = {"name": entry} if isinstance(entry, str) else _table(where, entry)
            if isinstance(entry.get("name"), str) and "file" not in entry:
                entry = entry | split_reference(entry["name"])
            entries.append(_checked(f"{where}: ", entry, schema))
            if not entry.keys() & {"name", "model"}:
                raise ValueError(f"{where}: it needs a name")
        return entries

    return check


_STUDY: dict[str, Check] = {
    "version": validate.integer,
    "title": _text,
    "targets": _targets,
    "seeds": _seeds,
    "repeats": validate.integer,
    "time_limit": validate.positive_number,
    "memory_limit": validate.positive_number,
    "threads": validate.integer,
    "axes": _boolean,
    "profile": _boolean,
    "grid": lambda key, value: _checked("grid: ", _table(key, value), GRID),
    "gate": _thresholds,
    "problems": _entries(_PROBLEM),
    "methods": _entries(_METHOD),
}
_DEFAULTS: Document = {
    "version": FORMAT_VERSION,
    "title": "Comparison",
    "repeats": 5,
    "time_limit": 600.0,
}
#: The default methods of ``axes = true``: the three, and the paper's as it was published.
METHODS_OF_AXES = list(dict.fromkeys([*axes.METHODS, "lowrank-strang-published"]))
_DEFAULTS_OF_AXES: Document = {"repeats": 3, "time_limit": 20.0, "methods": METHODS_OF_AXES}


def checked_document(document: Document, folder: Path) -> Document:
    """Check a study, fill in its defaults, and make its paths absolute from ``folder``."""
    version = document.get("version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise ValueError(f"it has format version {version}; upgrade lrsolvers")
    if document.get("axes"):
        document = _DEFAULTS_OF_AXES | document
    document = _DEFAULTS | {"grid": {}} | _checked("", document, _STUDY)
    for key in ("problems", "methods"):
        if key not in document:
            raise ValueError(f"it has no {key}")
    return with_paths(document, lambda path: str((folder / Path(path).expanduser()).resolve()))


def with_paths(study: Document, moved: Callable[[str], str]) -> Document:
    """Return the study with ``moved(path)`` in place of each path that it has."""

    def of_entry(entry: Document) -> Document:
        paths = {key: moved(entry[key]) for key in entry.keys() & _PATHS}
        if "import_from" in entry:
            return entry | paths | {"import_from": list(map(moved, entry["import_from"]))}
        return entry | paths

    return study | {key: list(map(of_entry, study[key])) for key in ("problems", "methods")}


def named_files(study: Document) -> list[str]:
    """Return the Python files of the study's problems and methods."""
    return [entry["file"] for entry in study["problems"] + study["methods"] if "file" in entry]


def read_document(path: Path, folder: Path | None = None) -> Document:
    """Read a study file. Its paths are relative to ``folder``, by default to its own."""
    if not path.is_file():
        raise FileNotFoundError(f"{path}: no such study file")
    try:
        text = read_text(path, MOST_MEGABYTES)
        if path.name == KEPT_STUDY:  # it has ~ for the home folder, in a problem's parameters too
            text = text.replace('"~/', f'"{Path.home().as_posix()}/')
        if _DEEP_KEY.search(text):
            raise ValueError(f"a key has more than the limit of {_MOST_KEY_PARTS} dotted parts")
        return migrate.study(checked_document(tomllib.loads(text), folder or path.parent))
    except tomllib.TOMLDecodeError as error:
        hint = "; it has typographic quotes or spaces" if set(text) & set("“”‘’\xa0") else ""
        raise ValueError(f"{path}: not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise ValueError(f"{path}: its arrays or tables are nested too deeply") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def overridden(document: Document, changes: Document) -> Document:
    """Return the study with the command line's values, in every place that sets the same key."""
    grid = {key: changes[key] for key in changes.keys() & GRID}
    result = document | {key: value for key, value in changes.items() if key not in grid}
    result["grid"] = document["grid"] | grid
    if grid.keys() & _SHARED_AXES and not result.get("axes"):  # steps or ranks ask for a grid
        if "targets" in changes:
            raise ValueError("--targets searches the steps and the rank, so give it without them")
        result.pop("targets", None)
    dropped = {*grid, *(changes.keys() & {"problems", "methods", "time_limit"})}
    if grid or "targets" in changes:
        dropped.add("held")
    for key in {"problems", "methods"} - changes.keys():
        result[key] = [{k: entry[k] for k in entry if k not in dropped} for entry in document[key]]
    if "targets" in changes or "targets" in document.keys() - result.keys():
        for entry in result["problems"]:
            if isinstance(entry, dict) and isinstance(entry.get("targets"), list):
                del entry["targets"]
    return checked_document(result, Path.cwd())
