"""The statuses with which the command exits."""

SUCCESS = 0
FAILURE = 1  # an agent, a worker or a file failed
USAGE_ERROR = 2
INTERRUPTED = 130  # what shells give for Ctrl-C
