"""Studies: agents × scenarios × runs, stored in a folder, resumable, with a report."""

from reservoir_agents.study.report.page import write_report
from reservoir_agents.study.running.run import run_study
from reservoir_agents.study.scoring.results import StudyResults, load_study

__all__ = ["StudyResults", "load_study", "run_study", "write_report"]
