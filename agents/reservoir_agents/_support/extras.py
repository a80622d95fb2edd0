"""The optional dependencies."""

from importlib.util import find_spec

_MODULES = {
    "train": ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"),
    "cluster": ("distributed",),
    "minari": ("minari",),
}


class MissingExtra(ImportError):
    """Something needs optional packages that are not installed."""


def has_extra(extra: str) -> bool:
    """Tell whether all packages of an extra are installed, without importing any."""
    return all(find_spec(module) for module in _MODULES[extra])


def require_extra(extra: str, purpose: str) -> None:
    """Raise an error that says what to install, unless the extra is there."""
    if not has_extra(extra):
        raise MissingExtra(
            f'{purpose} needs the {extra} extra: run pip install ".[{extra}]" '
            "in a clone of reservoir-gym"
        )
