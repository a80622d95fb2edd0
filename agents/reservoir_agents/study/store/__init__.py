"""A study's folder on disk."""

from reservoir_agents._compat import OLD_MODULES

__getattr__ = OLD_MODULES.old_names_of(__name__)
