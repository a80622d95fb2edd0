"""Imports, the layout and the compilation cache."""

import doctest
import importlib
import inspect
import re

import pytest

import reservoir_gym
from helpers import FIXED, RANDOM, ROOT, has_module, python
from reservoir_agents import evaluate

PUBLIC_MODULES = [
    "reservoir_gym",
    "reservoir_gym.theory",
    "reservoir_gym.wrappers",
    "reservoir_agents",
    "reservoir_agents.study",
    *(["reservoir_agents.learning"] if has_module("torch") else []),
]
ONE_STEP = """
import gymnasium as gym, reservoir_gym
env = gym.make("ReservoirBandit-v0", rewards="deterministic", schedule=[1])
env.reset(seed=0)
print(env.step(0)[1])
"""


def test_the_env_package_never_imports_the_agents():
    sources = list((ROOT / "reservoir_gym").rglob("*.py"))
    assert len(sources) > 10
    imports = re.compile(r"(from|import) +reservoir_agents|import_module\(.reservoir_agents")
    assert not [path for path in sources if imports.search(path.read_text("utf-8"))]
    assert not (ROOT / "agents" / "__init__.py").exists()


def test_imports_stay_light():
    code = f"""
import sys, gymnasium as gym, reservoir_gym
def loaded(): print(sorted({{"numba", "torch", "matplotlib", "scipy.stats"}} & set(sys.modules)))
loaded()
for name in {(FIXED, RANDOM)}:
    env = gym.make(name, render_mode="rgb_array"); env.reset(); env.step(0)
loaded()
from reservoir_agents import evaluate
evaluate("learned", env_kwargs=dict(horizon=5), runs=2)
loaded()
"""
    assert python(code).splitlines() == ["[]", "['numba']", "['numba']"]


@pytest.mark.parametrize("module", PUBLIC_MODULES)
def test_each_public_name_exists_and_is_documented(module):
    manual = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    module = importlib.import_module(module)
    assert [
        name for name in module.__all__ if not hasattr(module, name) or name not in manual
    ] == []


def test_the_numbers_are_the_same_without_the_compiler():
    names = [
        "alg1",
        "alg2",
        "random",
        "pool-thompson",
        "posterior:hypotheses=16",
        "informed",
        "learned",
        "generalist",
    ]
    settings = {"horizon": 40, "rewards": "mixed"}
    code = f"""
import warnings; warnings.simplefilter("error")
from reservoir_agents import evaluate
print(*(evaluate(name, {RANDOM!r}, {settings}, 2).realised_regret.sum() for name in {names}))
{ONE_STEP}
"""
    expected = [evaluate(name, RANDOM, settings, 2).realised_regret.sum() for name in names]
    printed = python(code, NUMBA_DISABLE_JIT="1").split()
    assert list(map(float, printed)) == pytest.approx([*expected, 0.7])


@pytest.mark.parametrize("name", PUBLIC_MODULES)
def test_help_and_dir_list_each_public_name_before_it_is_loaded(name):
    code = f"""
import importlib, pydoc
module = importlib.import_module({name!r})
print([name for name in module.__all__ if name not in dir(module)])
page = pydoc.render_doc(module, renderer=pydoc.plaintext)
print([name for name in module.__all__ if name + "(" not in page and name + " =" not in page])
"""
    assert python(code) == "[]\n[]\n"


def public_callables():
    """Each public function and class, and each public member that a class of ours defines."""
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                yield pytest.param(thing, id=name)
            for member_name, member in inspect.getmembers(thing) if inspect.isclass(thing) else ():
                function = member.fget if isinstance(member, property) else member
                is_ours = str(getattr(function, "__module__", "")).startswith("reservoir_")
                is_kernel = hasattr(function, "py_func")
                if member_name[0] != "_" and is_ours and callable(function) and not is_kernel:
                    yield pytest.param(member, id=f"{name}.{member_name}")


@pytest.mark.parametrize("thing", list(public_callables()))
def test_a_public_docstring_explains_each_argument_and_the_result(thing):
    docstring = inspect.getdoc(thing)
    assert docstring
    if isinstance(thing, property) or getattr(thing, "_is_protocol", False):
        return
    if inspect.isclass(thing):
        if not inspect.isfunction(thing.__init__) and not hasattr(thing, "_fields"):
            return  # an exception that takes a message
        docstring += "\n" + (thing.__init__.__doc__ or "")
    signature = inspect.signature(thing)
    names = [name for name in signature.parameters if name != "self" and name[0] != "_"]
    assert [name for name in names if not re.search(rf"^ +\**{name}:", docstring, re.M)] == []
    if not inspect.isclass(thing) and signature.return_annotation not in (None, "None"):
        assert "Returns:" in docstring or "Yields:" in docstring


def modules_with_examples():
    modules = []
    for root, package in ((ROOT, "reservoir_gym"), (ROOT / "agents", "reservoir_agents")):
        for path in sorted((root / package).rglob("*.py")):
            can_load = "learning" not in path.relative_to(root).parts or has_module("torch")
            if ">>> " in path.read_text("utf-8") and can_load:
                name = ".".join(path.relative_to(root).with_suffix("").parts)
                modules.append(name.removesuffix(".__init__"))
    return modules


@pytest.mark.parametrize("module", modules_with_examples())
def test_the_examples_in_docstrings_hold(module, folder):
    assert doctest.testmod(importlib.import_module(module)).failed == 0


def test_the_citation_names_this_version():
    assert f"\nversion: {reservoir_gym.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_changelog_begins_with_this_version():
    versions = re.findall(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.M)
    assert versions[0] == reservoir_gym.__version__
