"""A study's results as tables and as a page."""

from reservoir_agents._compat import OLD_MODULES

__getattr__ = OLD_MODULES.old_names_of(__name__)
