"""The two modules that the files of `lrsolvers init` name. Their code is in ``bench``."""
