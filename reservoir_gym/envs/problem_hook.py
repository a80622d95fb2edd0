"""What the single and the vector envs share: the hook through which they check their arguments."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from reservoir_gym.problem.definition import Problem


class MakeProblemHook:
    """The envs' `make_problem`, which subclasses written for the first release override."""

    _check_arguments: ClassVar[staticmethod[[Mapping[str, object]], Problem]]

    @classmethod
    def make_problem(cls, arguments: Mapping[str, object]) -> Problem:
        """Check the env's arguments. The constructor calls this, so a subclass may change them.

        Args:
            arguments: The keywords that the env was given.

        Returns:
            The checked settings, such as `horizon`, and the `source` of the instances.

        Raises:
            ValueError: If an argument is unknown or out of range.
        """
        return cls._check_arguments(arguments)
