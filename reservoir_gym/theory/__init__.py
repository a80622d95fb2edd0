"""The theorems of Kalvit and Zeevi (2022) as functions, exact regrets, and a lower bound."""

from reservoir_gym.theory.alg1 import alg1_regret
from reservoir_gym.theory.bounds import (
    is_learnable,
    log10_alg1_bound,
    log10_alg2_bound,
    log10_beta,
    t0,
)
from reservoir_gym.theory.exact_regret import always_new_regret, oracle_regret
from reservoir_gym.theory.floor import regret_floor

__all__ = [
    "alg1_regret",
    "always_new_regret",
    "is_learnable",
    "log10_alg1_bound",
    "log10_alg2_bound",
    "log10_beta",
    "oracle_regret",
    "regret_floor",
    "t0",
]
