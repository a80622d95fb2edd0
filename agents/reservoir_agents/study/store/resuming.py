"""Whether a plan's scenarios are the ones that a folder's runs were made in.

Numbers that differ only by rounding, as they do between machines, count as the same.
"""

from collections.abc import Collection
from dataclasses import replace

from reservoir_agents.study.spec.differences import first_difference
from reservoir_agents.study.spec.fingerprint import problem_summary, problem_values
from reservoir_agents.study.spec.plan import Plan, Scenario
from reservoir_agents.study.store.folder import Store
from reservoir_agents.wrapped.env_setup import (
    FIXED_ENV,
    INFINITE_ENV,
    RANDOM_ENV,
    WIDE_ENV,
    EnvSetup,
    env_setup_of,
)
from reservoir_gym._support.safe_text import in_quotes


def resumed_plan(store: Store, plan: Plan) -> Plan:
    """Return the plan, with the stored form of each scenario that already has runs.

    Chunks are found by a hash of a scenario's exact label and settings, so both must stay as they
    were stored. Further runs are then played on the stored settings too.

    Raises:
        ValueError: If the seed, a scenario's settings or the problem behind them has changed.
    """
    with_runs = {cell.scenario for cell in store.used_cells()}
    if with_runs and plan.seed != store.seed:
        raise store.change_error("the seed", f"it was {store.seed}, and is now {plan.seed}")

    unclaimed = {
        label: stored for label, stored in store.scenarios.items() if label not in plan.scenarios
    }
    scenarios = {}
    for label, scenario in plan.scenarios.items():
        if label not in store.scenarios:
            label = _claim_grid_label(label, scenario, unclaimed)
        if label in with_runs:
            scenario = _resumed_scenario(store, label, scenario)
        scenarios[label] = scenario
    return replace(plan, scenarios=scenarios)


def check_same_problem(store: Store, label: str, setup: EnvSetup) -> None:
    """Refuse to go on if a stored scenario, made into `setup` today, poses another problem."""
    scenario = store.scenarios[label]
    stored_values = store.read_problem(label)
    if stored_values is not None:
        difference = first_difference(stored_values, problem_values(setup))
    elif scenario.problem is not None and _may_run_user_code(scenario):
        difference = first_difference(scenario.problem, problem_summary(setup))
        if difference and _has_digests(scenario.problem):
            difference += (
                ". The folder has only digests of this scenario's numbers, which rounding changes "
                "too: if you changed nothing, resume the study once where it was started"
            )
    else:
        return
    if difference:
        raise store.change_error(f"scenario {in_quotes(label)}", difference)


def record_problems(store: Store, labels: Collection[str]) -> None:
    """Store these scenarios' problems, but keep each record that runs were made under."""
    with_runs = {cell.scenario for cell in store.used_cells()}
    for label in labels:
        if label not in with_runs or store.read_problem(label) is None:
            scenario = store.scenarios[label]
            setup = env_setup_of(scenario.env, scenario.env_kwargs)
            store.write_problem(label, problem_values(setup))


def _resumed_scenario(store: Store, label: str, planned: Scenario) -> Scenario:
    stored = store.scenarios[label]
    if difference := first_difference(stored.settings, planned.settings):
        raise store.change_error(f"scenario {in_quotes(label)}", difference)
    check_same_problem(store, label, env_setup_of(stored.env, stored.env_kwargs))
    return replace(stored, runs=planned.runs, problem=stored.problem or planned.problem)


def _claim_grid_label(label: str, planned: Scenario, unclaimed: dict[str, Scenario]) -> str:
    """Return the stored label of the same grid point, taking it out of `unclaimed`; or `label`.

    A grid's labels spell out its values, as in "wide, c=0.1", so rounding changes them too.
    """
    for stored_label, stored in unclaimed.items():
        same_name = stored_label.partition("=")[0] == label.partition("=")[0]
        renamed_by_user = stored.settings == planned.settings
        if not same_name or renamed_by_user:
            continue
        if first_difference(stored.settings, planned.settings) is None:
            del unclaimed[stored_label]
            return stored_label
    return label


def _may_run_user_code(scenario: Scenario) -> bool:
    """Return False if the scenario's settings alone decide its problem."""
    if scenario.env not in (FIXED_ENV, RANDOM_ENV, WIDE_ENV, INFINITE_ENV):
        return True
    return any(isinstance(scenario.env_kwargs.get(key), str) for key in ("schedule", "sampler"))


def _has_digests(summary: dict[str, object]) -> bool:
    return any(name in ("population", "schedule") or "digest" in name for name in summary)
