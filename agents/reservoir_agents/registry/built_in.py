"""The agents that have a name. A new one is one more line here."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from reservoir_agents.adapters.exported import shipped
from reservoir_agents.baselines.alg1 import ALG1
from reservoir_agents.baselines.alg2 import ALG2, TunedALG2
from reservoir_agents.baselines.always_new import AlwaysNew
from reservoir_agents.baselines.best_arm import BestArmSearch
from reservoir_agents.baselines.cbt import CBT
from reservoir_agents.baselines.empirical_cbt import EmpiricalCBT
from reservoir_agents.baselines.generalist import Generalist
from reservoir_agents.baselines.generalist_v2 import GeneralistV2
from reservoir_agents.baselines.halving import Halving
from reservoir_agents.baselines.informed import Informed
from reservoir_agents.baselines.moss_plus import MossPlus
from reservoir_agents.baselines.one_failure import OneFailure
from reservoir_agents.baselines.oracle import Oracle
from reservoir_agents.baselines.planner import Planner
from reservoir_agents.baselines.pool_greedy import PoolGreedy
from reservoir_agents.baselines.pool_moss import PoolMoss
from reservoir_agents.baselines.pool_thompson import PoolThompson
from reservoir_agents.baselines.pool_ucb import PoolUCB
from reservoir_agents.baselines.posterior import Posterior
from reservoir_agents.baselines.random import RandomAgent
from reservoir_agents.baselines.success_run import SuccessRun
from reservoir_agents.baselines.two_target import TwoTarget
from reservoir_agents.baselines.ucb_air import UCBAIR
from reservoir_agents.protocol import Agent
from reservoir_gym.envs.batch import instances_of
from reservoir_gym.problem.definition import Problem
from reservoir_gym.problem.instance import Instance

# The kinds of env on which an agent is one of the default opponents.
FIXED_TYPES = {"fixed types"}
RANDOM_TYPES = {"random types"}
FIXED_POPULATION = {"fixed population"}
RANDOM_POPULATIONS = {"random population"}
_TYPES = FIXED_TYPES | RANDOM_TYPES
_POPULATIONS = FIXED_POPULATION | RANDOM_POPULATIONS
_ALL = _TYPES | _POPULATIONS


class BuiltIn(NamedTuple):
    """A line of the registry."""

    build: Callable[..., Agent]  # takes the agent's options
    suits: set[str]  # the kinds of env on which it is a default opponent
    colour: str  # in plots: colour-blind safe, and shared by a family of agents
    dashes: str = "-"


AGENTS = {
    "always-new": BuiltIn(AlwaysNew, _ALL, "#888888"),
    "random": BuiltIn(RandomAgent, _TYPES, "#888888", ":"),
    "alg1": BuiltIn(ALG1, _TYPES, "#E69F00"),
    "alg2": BuiltIn(ALG2, _ALL, "#CC79A7", "--"),
    "alg2-tuned": BuiltIn(TunedALG2, _ALL, "#CC79A7"),
    "pool-ucb": BuiltIn(PoolUCB, _TYPES, "#56B4E9"),
    "pool-thompson": BuiltIn(PoolThompson, _TYPES, "#56B4E9", "--"),
    "pool-greedy": BuiltIn(PoolGreedy, _ALL, "#56B4E9", ":"),
    "pool-moss": BuiltIn(PoolMoss, _ALL, "#56B4E9", "-."),
    "posterior": BuiltIn(Posterior, _TYPES, "#0072B2"),
    "learned": BuiltIn(partial(shipped, "learned"), FIXED_TYPES, "#D55E00"),
    "learned-random": BuiltIn(partial(shipped, "learned-random"), RANDOM_TYPES, "#D55E00", "--"),
    "learned-wide": BuiltIn(
        partial(shipped, "learned-wide"), RANDOM_TYPES | RANDOM_POPULATIONS, "#D55E00", "-."
    ),
    "generalist": BuiltIn(Generalist, _ALL, "#882255", "--"),
    "generalist-v2": BuiltIn(GeneralistV2, _ALL, "#882255"),
    "one-failure": BuiltIn(OneFailure, FIXED_POPULATION, "#999933", ":"),
    "success-run": BuiltIn(SuccessRun, FIXED_POPULATION, "#999933", "--"),
    "two-target": BuiltIn(TwoTarget, FIXED_POPULATION, "#999933"),
    "cbt": BuiltIn(CBT, _POPULATIONS, "#332288"),
    "empirical-cbt": BuiltIn(EmpiricalCBT, _POPULATIONS, "#332288", "--"),
    "ucb-air": BuiltIn(UCBAIR, FIXED_POPULATION, "#44AA99", ":"),
    "moss-plus": BuiltIn(MossPlus, FIXED_POPULATION, "#44AA99", "--"),
    "halving": BuiltIn(Halving, set(), "#117733"),
    "best-arm": BuiltIn(BestArmSearch, set(), "#117733", "--"),
    "planner": BuiltIn(Planner, FIXED_POPULATION, "#009E73", "--"),
    "informed": BuiltIn(Informed, _TYPES, "#009E73"),
    "oracle": BuiltIn(Oracle, _ALL, "#000000"),
}


def opponents_for(problem: Problem) -> list[str]:
    """Return the names of the default opponents, judging the env by some of its instances."""
    source = "fixed" if isinstance(problem.source, Instance) else "random"
    samples = instances_of(problem, range(32))
    kinds = {"population" if instance.population else "types" for instance in samples}
    needed = {f"{source} {kind}" for kind in kinds}
    return [name for name, agent in AGENTS.items() if needed <= agent.suits]
