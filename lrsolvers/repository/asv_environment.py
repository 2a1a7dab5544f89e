"""The asv plugin that the configuration from `lrsolvers init` names."""

from lrsolvers.bench.repository.asv_environment import StudyEnvironment

__all__ = ["StudyEnvironment"]
