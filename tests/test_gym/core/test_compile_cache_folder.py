"""The compile cache on awkward file systems."""

from helpers import ROOT, python
from reservoir_agents import evaluate


def test_a_compile_cache_that_takes_nothing_costs_only_time(tmp_path):
    code = """
import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
from reservoir_gym import Instance
print(Instance().alpha(1, 3))
"""
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "0.25\n"


def test_cache_names_leave_room_in_a_windows_path():
    evaluate("pool-greedy", runs=1)
    names = [
        path.name for top in ("reservoir_gym", "agents") for path in (ROOT / top).rglob("*.nb?")
    ]
    assert 0 < max(map(len, names)) <= 70
