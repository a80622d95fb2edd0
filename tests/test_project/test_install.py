"""The package as users get it: outside the checkout, and without torch."""

import subprocess
import sys
import venv

import pytest

from helpers import ROOT

pytestmark = pytest.mark.install
CHECK = """
import importlib.util, agents, gymnasium as gym
env = gym.make("reservoir_gym:ReservoirBandit-v0")
env.reset(seed=0)
print(env.step(0)[4]["arms_drawn"], agents.WHOSE, importlib.util.find_spec("torch"))
print("site-packages" in importlib.util.find_spec("reservoir_gym").origin)
"""
MINE = """
WHOSE = "theirs"
class Mine:
    def reset(self, rng, knowledge): pass
    def act(self, observation, action_mask): return 0
    def observe(self, slot, reward): pass
"""


def run(*command, status=0):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_works_beside_a_users_own_agents_package(source, folder):
    requirement = f"git+{ROOT.resolve().as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT)
        (requirement,) = (folder / "dist").glob("*.whl")
    venv.create(folder / "venv", with_pip=True)
    tools, command = folder / "venv" / "bin", folder / "venv" / "bin" / "reservoir-gym"
    run(tools / "pip", "install", "--quiet", requirement)
    (folder / "agents").mkdir()
    (folder / "agents" / "__init__.py").write_text(MINE)

    assert run(tools / "python", "-c", CHECK).stdout.split() == ["1", "theirs", "None", "True"]
    table = run(command, "compare", "agents:Mine", "--baselines", "--runs", 5).stdout
    assert all(name in table for name in ("agents:Mine", "alg2-tuned", "learned"))
    study = [command, "study", "standard-v0", "--runs", 1]
    assert "learned-random" in run(*study).stdout
    for extra, refused in (
        ("train", [command, "train"]),
        ("cluster", [*study[:-1], 2, "--scheduler", "127.0.0.1:1"]),
    ):
        (line,) = run(*refused, status=2).stderr.splitlines()
        assert f'pip install ".[{extra}]"' in line
