"""The optional dependencies."""

from importlib.util import find_spec

_MODULES = {
    "train": ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"),
    "cluster": ("distributed",),
}


class MissingExtra(ImportError):
    pass


def require_extra(extra: str, purpose: str) -> None:
    if not all(find_spec(module) for module in _MODULES[extra]):
        raise MissingExtra(
            f'{purpose} needs the {extra} extra: run pip install ".[{extra}]" '
            "in a clone of reservoir-gym"
        )
