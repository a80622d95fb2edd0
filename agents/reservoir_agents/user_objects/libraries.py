"""Which code is a library's, and so is neither searched for a policy's state nor copied."""

import sys

from reservoir_gym._support.user_warnings import OUR_PACKAGES

# They go by name, so that where a package is installed makes no difference. A library that is
# missing here is searched and copied as a user's code is, which is slower but as right.
_LIBRARIES = frozenset(
    {
        *sys.stdlib_module_names,
        *OUR_PACKAGES,
        *("IPython", "_pytest", "loguru", "matplotlib", "pytest", "rich", "tqdm"),
        *("numba", "numpy", "pandas", "scipy", "sklearn", "typing_extensions"),
        *("einops", "tensordict", "torch", "transformers"),
        *("chex", "distrax", "equinox", "flax", "haiku", "jax", "jaxlib", "optax"),
        *("keras", "onnxruntime", "tensorflow", "tensorflow_probability"),
        *("gymnasium", "ray", "sb3_contrib", "sbx", "stable_baselines3", "tianshou", "torchrl"),
    }
)


def is_library(module: object) -> bool:
    """Tell whether the name of a module is that of a library which keeps no policy's state."""
    return isinstance(module, str) and module.partition(".")[0] in _LIBRARIES


def class_names(thing: object) -> set[str]:
    """Name an object's classes, to recognise another library's without importing it."""
    return {kind.__name__ for kind in type(thing).__mro__}
