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

from lrsolvers.harness.environment import ONE_THREAD
from lrsolvers.repository import trees
from lrsolvers.repository.git import CannotMeasure, top_level


class StudyEnvironment(environment.Environment):
    tool_name, matches_python_fallback = "lrsolvers", False

    def __init__(self, conf: Any, python: str, requirements: Any, variables: Any) -> None:
        self._requirements = requirements  # the base class names its folder by them first
        super().__init__(conf, python, requirements, variables)

    def create(self) -> None:
        if not self._is_setup:  # type: ignore[has-type]
            shutil.rmtree(self._path, ignore_errors=True)
            here = Path.cwd().resolve()
            try:
                trees.of_working_tree(top_level(here), here, Path(self._path, "checkout"))
            except CannotMeasure as error:
                raise util.UserError(str(error)) from None
            self._set_commit_hash(None)
            self._is_setup = True

    def install_project(self, conf: Any, repo: Any, commit_hash: str) -> None:
        if self._global_env_vars.get("ASV_COMMIT") == commit_hash:
            return
        self._set_commit_hash(None)
        shutil.rmtree(scratch := Path(self._path, "commit"), ignore_errors=True)
        here = Path.cwd().resolve()
        try:
            trees.of_commit(top_level(here), commit_hash, here, scratch)
        except CannotMeasure as error:
            log.error(str(error))
            raise util.ProcessError(["pip", "install"], 1, "", str(error)) from None
        self._set_commit_hash(commit_hash)
        self._set_installed_commit_hash(commit_hash)

    def find_executable(self, executable: str) -> str:
        return sys.executable if executable == "python" else util.which(executable)

    def run(self, args: list[str], **options: Any) -> Any:
        environ = dict(options.pop("env", None) or os.environ) | ONE_THREAD | self._global_env_vars
        options["timeout"] = options.get("timeout") or self._install_timeout
        # -B: the working tree gets no caches of bytecode.
        return util.check_output([sys.executable, "-B", *args], env=environ, **options)
