"""The GitHub workflows that `lrsolvers init` writes. Their logic is in our commands."""

import json
import shlex
import sys
from pathlib import Path
from string import Template

#: Where a workflow gets lrsolvers from. `init` also takes it from its own environment.
VARIABLE = "LRSOLVERS_SOURCE"
# Our plugin builds on asv's Python modules, which change between minor versions.
_ASV = "asv>=0.6.6,<0.7"


def _filled(template: str, **values: str) -> str:
    """Fill in a file of ``templates``. GitHub's own ${{ … }} are left as they are."""
    text = (Path(__file__).parent / "templates" / f"{template}.yml").read_text(encoding="utf-8")
    return Template(text).safe_substitute(values)


def _quoted(text: str) -> str:
    """Quote a text for YAML, in which a JSON string is valid whatever it holds."""
    if "${{" in text:
        raise ValueError(f"a workflow would read the ${{{{ in {text} as an expression; rename it")
    return json.dumps(text.strip(), ensure_ascii=False)


def workflows(
    source: str,
    packages: list[str],
    study: str,
    configuration: str,
    branch: str,
    pages: bool = False,
) -> dict[str, str]:
    """Return each workflow by the name of its file. Paths are from the top of the repository."""

    def setup(*more: str, pushes: bool = False) -> str:
        # The source stands in the file, since a fork's pull request gets no repository variables.
        ours = f'"${{{VARIABLE}:?write the source of lrsolvers into this workflow}}"'
        install = _quoted(f"pip install {ours} {shlex.join([*packages, *more])}")
        python = "{}.{}".format(*sys.version_info)
        source_line = {"variable": VARIABLE, "source": _quoted(source)}
        return _filled(
            "setup", pushes=json.dumps(pushes), python=python, install=install, **source_line
        )

    of_study = f'{shlex.quote(f"--study={study}")} | tee -a "$GITHUB_STEP_SUMMARY"'
    release = "release=$(git describe --tags --abbrev=0) || exit 0"
    check = _quoted(f"lrsolvers check HEAD^1 HEAD {of_study}")
    measure = f"lrsolvers history --out out/history {shlex.quote(f'--config={configuration}')}"
    weekly = _quoted(f'{release}; lrsolvers check "$release" HEAD {of_study}')
    commands = {"history": _quoted(measure), "weekly": weekly, "branch": _quoted(branch)}
    publishing = _filled("pages") if pages else ""
    commands |= {"setup": setup(_ASV, pushes=True), "reading_setup": setup(), "pages": publishing}
    return {
        "lrsolvers.yml": _filled("gate", setup=setup(), check=check),
        "lrsolvers-history.yml": _filled("history", **commands),
    }
