"""The slot with the greatest index, kept up to date in a time that is logarithmic in the slots."""

from typing import NamedTuple

import numpy as np

from reservoir_gym.core.jit import inlined


class Tournament(NamedTuple):
    """A knockout among the slots. It is a binary tree, kept in an array.

    Node 1 is the root, and node k's children are 2k and 2k + 1. The second half of the nodes are
    the leaves, one for each slot in order. Slot 0 holds no arm, and never gets an index.

    Attributes:
        indices: Each slot's index, such as an upper confidence bound; -inf until it is entered.
        winners: The slot that wins at each node.
    """

    indices: np.ndarray
    winners: np.ndarray

    @classmethod
    def of(cls, max_arms: int) -> "Tournament":
        """Make a tournament in which no slot has an index yet."""
        size = max_arms + 1
        matches = np.zeros(size, int)
        leaves = np.arange(size)
        return cls(np.full(size, -np.inf), np.concatenate([matches, leaves]))


@inlined
def winner(tournament: Tournament) -> int:
    """Return the slot with the greatest index."""
    return tournament.winners[1]


@inlined
def enter(tournament: Tournament, slot: int, index: float) -> None:
    """Give a slot a new index, and replay its matches."""
    indices = tournament.indices
    winners = tournament.winners
    indices[slot] = index
    node = (len(indices) + slot) // 2  # the parent of the slot's leaf
    while node:
        left = winners[2 * node]
        right = winners[2 * node + 1]
        winners[node] = left if indices[left] >= indices[right] else right
        node //= 2
