"""The GitHub workflows that `lrsolvers init` writes. Their logic is in our commands."""

import json
import shlex
import sys

#: Where a workflow gets lrsolvers from. `init` also takes it from its own environment.
VARIABLE = "LRSOLVERS_SOURCE"

_SETUP = """\
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # a build may take its version from the tags
          submodules: recursive
          lfs: true
      - uses: actions/setup-python@v5
        with:
          python-version: "{python}"
      - name: Install
        env:
          # lrsolvers is on no index: this is a git URL or a wheel, as pip takes it.
          {variable}: {source}
        run: {install}
"""
_GATE = """name: lrsolvers gate

on: pull_request

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
{setup}      # HEAD is the pull request merged into its target, and the target is its first parent.
      - name: Compare with the target branch
        shell: bash
        run: {check}
"""
_HISTORY = """name: lrsolvers history

on:
  push:
    branches: [{branch}]
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  history:
    if: github.event_name != 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 90
    concurrency: lrsolvers-history
    permissions:
      contents: write  # the branch of the results
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{{{ steps.pages.outputs.page_url }}}}
    steps:
{setup}      - name: Measure the new commits
        run: {history}
      - uses: actions/upload-pages-artifact@v3
        with:
          path: out/history
      - id: pages
        uses: actions/deploy-pages@v4

  # Changes that each pass the gate can add up to one that does not.
  since-release:
    if: github.event_name != 'push'
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
{setup}      - name: Compare with the last release
        shell: bash
        run: {weekly}
"""


def _quoted(text: str) -> str:
    """Quote a text for YAML, in which a JSON string is valid whatever it holds."""
    if "${{" in text:
        raise ValueError(f"a workflow would read the ${{{{ in {text} as an expression; rename it")
    return json.dumps(text.strip(), ensure_ascii=False)


def workflows(
    source: str, packages: list[str], study: str, configuration: str, branch: str
) -> dict[str, str]:
    """Return each workflow by the name of its file. Paths are from the top of the repository."""

    def setup(*more: str) -> str:
        # The source stands in the file, since a fork's pull request gets no repository variables.
        ours = f'"${{{VARIABLE}:?write the source of lrsolvers into this workflow}}"'
        install = _quoted(f"pip install {ours} {shlex.join([*packages, *more])}")
        python = "{}.{}".format(*sys.version_info)
        return _SETUP.format(
            python=python, variable=VARIABLE, source=_quoted(source), install=install
        )

    of_study = f'{shlex.quote(f"--study={study}")} | tee -a "$GITHUB_STEP_SUMMARY"'
    release = "release=$(git describe --tags --abbrev=0) || exit 0"
    return {
        "lrsolvers.yml": _GATE.format(
            setup=setup(), check=_quoted(f"lrsolvers check HEAD^1 HEAD {of_study}")
        ),
        "lrsolvers-history.yml": _HISTORY.format(
            setup=setup("asv"),
            branch=_quoted(branch),
            history=_quoted(
                f"lrsolvers history --out out/history {shlex.quote(f'--config={configuration}')}"
            ),
            weekly=_quoted(f'{release}; lrsolvers check "$release" HEAD {of_study}'),
        ),
    }
