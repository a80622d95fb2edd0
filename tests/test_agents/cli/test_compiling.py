import numba
import pytest

from helpers import wait_until
from reservoir_agents.benchmark.workers import usable_cores
from reservoir_agents.cli.compiling import LATE_OPPONENTS, announce_and_hasten_compiling
from reservoir_agents.registry.built_in import opponents_for
from reservoir_gym.problem.definition import fixed_problem


def compile_a_function_of(module):
    def one():
        return 1

    one.__module__ = module
    numba.njit(one)()


def test_compiling_is_announced_once_and_only_for_our_kernels(capsys):
    with announce_and_hasten_compiling():
        compile_a_function_of(__name__)
        assert not capsys.readouterr().err
        compile_a_function_of("reservoir_gym")
        compile_a_function_of("reservoir_agents")
    assert capsys.readouterr().err.count("happens once") == 1


@pytest.mark.skipif(usable_cores() < 2, reason="it needs a spare core")
def test_a_spare_core_compiles_ahead_and_runs_no_file_of_the_users(folder, monkeypatch):
    (folder / "random.py").write_text("raise SystemExit")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder / "cache"))
    with announce_and_hasten_compiling(ahead=["always-new"]):
        compile_a_function_of("reservoir_gym")
        wait_until(lambda: any(folder.rglob("*.nbc")))


def test_it_goes_on_alone_if_no_process_can_be_started(monkeypatch, capsys):
    monkeypatch.setattr("sys.executable", "no-such-python")
    with announce_and_hasten_compiling(ahead=["always-new"]):
        compile_a_function_of("reservoir_gym")
    assert "happens once" in capsys.readouterr().err


def test_the_agents_compiled_ahead_are_the_last_to_be_played():
    assert set(opponents_for(fixed_problem({}))[-len(LATE_OPPONENTS) :]) == set(LATE_OPPONENTS)
