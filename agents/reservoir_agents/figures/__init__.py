"""The experiments behind docs/paper.md. Each prints its key numbers and returns its figure."""

from reservoir_agents.figures.alg1_growth import alg1_growth
from reservoir_agents.figures.alg2_survival import alg2_survival
from reservoir_agents.figures.open_question import best_agent_map, regret_by_horizon
from reservoir_agents.figures.phase_transition import phase_transition

FIGURES = {
    "phase-transition": phase_transition,
    "alg1-growth": alg1_growth,
    "alg2-survival": alg2_survival,
    "regret-by-horizon": regret_by_horizon,
    "best-agent-map": best_agent_map,
}
