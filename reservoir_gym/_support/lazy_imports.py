"""Public names whose modules load on first use, so that importing a package stays quick."""

from collections.abc import Mapping
from importlib import import_module


class LazyNames:
    """The `__getattr__` and `__dir__` of a package.

    Args:
        package: The package's name.
        modules: For each public name, the module that defines it, relative to the package.
    """

    def __init__(self, package: str, modules: Mapping[str, str]) -> None:
        self._package = package
        self._modules = modules

    def load(self, name: str) -> object:
        """Import a public name's module, and return what the name stands for."""
        if name not in self._modules:
            raise AttributeError(f"module {self._package!r} has no attribute {name!r}")
        return getattr(import_module(f"{self._package}.{self._modules[name]}"), name)

    def names(self) -> list[str]:
        """Return the package's names, whether they are loaded yet or not."""
        return sorted({*vars(import_module(self._package)), *self._modules})
