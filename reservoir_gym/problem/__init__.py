"""An env's arguments, and the instances, schedules and samplers that they describe."""

from reservoir_gym._compat import OLD_MODULES

__getattr__ = OLD_MODULES.old_names_of(__name__)
