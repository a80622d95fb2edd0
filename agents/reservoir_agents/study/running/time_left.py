"""Estimating how long a study will still take."""

import time
from collections import defaultdict
from collections.abc import Iterable

from reservoir_agents.study.running.tasks import Work

_USUAL_SECONDS_PER_CHUNK = 3.0


class TimeLeft:
    """Learns each agent's pace from its finished tasks, since paces differ a thousandfold."""

    def __init__(self, tasks: Iterable[Work]) -> None:
        self._started = time.monotonic()
        self._work_left: dict[str, float] = defaultdict(float)
        self._work_done: dict[str, float] = defaultdict(float)
        self._seconds_taken: dict[str, float] = defaultdict(float)
        self._first_task_began: float | None = None
        for task in tasks:
            self._work_left[task.cell.agent] += task.size_in_chunks

    def count(self, task: Work, seconds: float) -> None:
        """Note that a task has ended, and how long its worker spent on it."""
        if self._first_task_began is None:  # starting the workers is not paid for again
            self._first_task_began = max(time.monotonic() - seconds, self._started)
        self.drop(task)
        self._work_done[task.cell.agent] += task.size_in_chunks
        self._seconds_taken[task.cell.agent] += seconds

    def drop(self, task: Work) -> None:
        """Note that a task will not be played."""
        self._work_left[task.cell.agent] -= task.size_in_chunks

    def seconds(self) -> float | None:
        """Return the time left, or None before any task has ended."""
        taken = sum(self._seconds_taken.values())
        if self._first_task_began is None or not taken:
            return None
        workers_busy = taken / (time.monotonic() - self._first_task_began)
        left = sum(work * self._pace(agent) for agent, work in self._work_left.items())
        return max(left, 0.0) / max(workers_busy, 1.0)

    def _pace(self, agent: str) -> float:
        if not self._work_done[agent]:
            return _USUAL_SECONDS_PER_CHUNK
        return self._seconds_taken[agent] / self._work_done[agent]
