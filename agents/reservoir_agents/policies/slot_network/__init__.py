"""Our network that treats all slots alike: its features, its two runtimes and its file."""

from reservoir_agents._compat import OLD_MODULES

__getattr__ = OLD_MODULES.old_names_of(__name__)
