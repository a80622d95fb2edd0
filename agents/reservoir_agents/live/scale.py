"""Between the user's own scores and an agent's rewards, which run from 0 to 1."""

from typing import NamedTuple, Self

from reservoir_gym._support import checks


class Scale(NamedTuple):
    """The range of the user's scores, and whether the lowest is the best."""

    low: float = 0.0
    high: float = 1.0
    minimize: bool = False

    @classmethod
    def checked(cls, reward_range: object, minimize: object) -> Self:
        """Check the arguments of `LiveRun` that have these names."""
        ends = checks.as_list(reward_range)
        allowed = "two finite numbers, the lower first"
        if ends is None or len(ends) != 2:
            raise checks.refusal("reward_range", reward_range, allowed)
        low, high = (checks.number("each end of reward_range", x, -1e300, 1e300) for x in ends)
        if low >= high:
            raise checks.refusal("reward_range", reward_range, allowed)
        return cls(low, high, checks.boolean("minimize", minimize))

    def checked_score(self, score: object) -> float:
        """Check one result. True counts as 1."""
        is_truth = str(getattr(score, "dtype", type(score).__name__)).endswith("bool")
        try:
            return checks.number("reward", int(bool(score)) if is_truth else score, *self[:2])
        except checks.ArgumentError as error:
            raise checks.ArgumentError(f"{error}. Its range is the run's reward_range") from None

    def reward_of(self, score: float) -> float:
        """Return what an agent is told of a score."""
        return (self.high - score if self.minimize else score - self.low) / (self.high - self.low)

    def score_of(self, reward: float) -> float:
        """Return a reward in the user's units."""
        distance = reward * (self.high - self.low)
        return self.high - distance if self.minimize else self.low + distance
