"""An asv plugin: the environment "lrsolvers" is the one that asv runs in, plus one commit's code.

So every commit meets the same lrsolvers and the same libraries, wherever those came from.
"""

import os
import shutil
import sys
from pathlib import Path
from typing import Any

from asv import environment, util
from asv.console import log

from lrsolvers.bench.harness.asv_notes import RESULTS_VARIABLE
from lrsolvers.bench.harness.git import CannotMeasure, top_level
from lrsolvers.bench.harness.machine import ONE_THREAD
from lrsolvers.bench.repository import export
from lrsolvers.bench.repository.under_asv import TREE_FILE
from lrsolvers.files.records import to_json


class StudyEnvironment(environment.Environment):
    tool_name, matches_python_fallback = "lrsolvers", False

    def __init__(self, conf: Any, python: str, requirements: Any, variables: Any) -> None:
        self._requirements = requirements  # the base class names its folder by them first
        super().__init__(conf, python, requirements, variables)
        self._global_env_vars[RESULTS_VARIABLE] = os.path.abspath(conf.results_dir)

    def _lay_out(self, name: str, commit: str | None = None) -> None:
        """Export a commit or the working tree, under a name by which ``for_asv`` finds it."""
        shutil.rmtree(scratch := Path(self._path, name).resolve(), ignore_errors=True)
        root = top_level(here := Path.cwd().resolve())
        if commit is None:
            tree = export.of_working_tree(root, here, scratch)
        else:
            tree = export.of_commit(root, commit, here, scratch)
        if tree.build_error:
            log.warning(f"could not build {tree.name}, so its source is used:\n{tree.build_error}")
        (scratch / TREE_FILE).write_text(to_json(tree), encoding="utf-8")

    def create(self) -> None:
        if not self._is_setup:  # type: ignore[has-type]
            shutil.rmtree(self._path, ignore_errors=True)
            try:
                self._lay_out("checkout")
            except CannotMeasure as error:
                raise util.UserError(str(error)) from None
            self._set_commit_hash(None)
            self._is_setup = True

    def install_project(self, conf: Any, repo: Any, commit_hash: str) -> None:
        if self.installed_commit_hash == commit_hash:
            return
        self._set_installed_commit_hash(None)
        try:
            self._lay_out("commit", commit_hash)
        except CannotMeasure as error:
            log.error(str(error))
            raise util.ProcessError(["git", "checkout"], 1, "", str(error)) from None
        self._set_commit_hash(commit_hash)
        self._set_installed_commit_hash(commit_hash)

    def find_executable(self, executable: str) -> str:
        return sys.executable if executable == "python" else util.which(executable)

    def run(self, args: list[str], **options: Any) -> Any:
        environ = dict(options.pop("env", None) or os.environ) | ONE_THREAD | self._global_env_vars
        options["timeout"] = options.get("timeout") or self._install_timeout
        # -B: the working tree gets no caches of bytecode.
        return util.check_output([sys.executable, "-B", *args], env=environ, **options)
