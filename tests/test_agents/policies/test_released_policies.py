"""Users' policies score as they did in a release, with the same line and the same warnings."""

import importlib
import json

import pytest

from helpers import DATA, needs_torch

RELEASED = json.loads((DATA / "policies" / "806c287.json").read_text("utf-8"))

# Its own object now plays, where the release rewound it.
NEW_LINES = {"a warm-up past any check": "actions; its state carried on"}


def first_sentence(warning):
    return warning.partition(". ")[0]


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[needs_torch] if "torch" in x else []) for x in RELEASED]
)
def test_a_released_policy_keeps_its_numbers_its_line_and_its_warnings(name, monkeypatch):
    monkeypatch.syspath_prepend(DATA / "policies")
    now = importlib.import_module("released_policies").outcome(name)
    then = RELEASED[name]
    assert now["regrets"] == pytest.approx(then["regrets"])
    assert now["played"] == NEW_LINES.get(name, then["played"])
    causes = [first_sentence(each) for each in now["warnings"] if not each.startswith("it changes")]
    assert causes == [first_sentence(each) for each in then["warnings"]]
