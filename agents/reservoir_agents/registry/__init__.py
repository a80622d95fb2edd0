"""From a name, a file or an object to an agent."""

from reservoir_agents._compat import OLD_MODULES

__getattr__ = OLD_MODULES.old_names_of(__name__)
