"""Keeping old import paths alive, for programs and pickles that name them."""

import pkgutil
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType


class MovedModules(Loader):
    """An import hook that answers for the old modules of one package.

    Args:
        package: The package, to which all the paths below are relative.
        modules: The new module for each old one.
        names: The new "module:name" for each old one that was renamed, or parted from its module.
    """

    def __init__(self, package: str, modules: Mapping[str, str], names: Mapping[str, str]) -> None:
        self._modules = {f"{package}.{old}": f"{package}.{new}" for old, new in modules.items()}
        self._names = {f"{package}.{old}": f"{package}.{new}" for old, new in names.items()}

    def install(self) -> None:
        """Join the import system last, so that a module that still exists is never hidden."""
        sys.meta_path.append(self)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Claim a module if it is one of the old ones."""
        if name not in self._modules:
            return None
        has_children = any(old.startswith(f"{name}.") for old in self._modules)
        return ModuleSpec(name, self, is_package=has_children)

    def exec_module(self, module: ModuleType) -> None:
        """Make an old module look each name up in its new place."""
        vars(module)["__getattr__"] = self.old_names_of(module.__name__)

    def old_names_of(self, module: str) -> Callable[[str], object]:
        """Return the `__getattr__` of an old module, or of a package that has taken its place."""
        return partial(self._find_name, module)

    def _find_name(self, module: str, name: str) -> object:
        if f"{module}:{name}" in self._names:
            return pkgutil.resolve_name(self._names[f"{module}:{name}"])
        is_submodule = f"{module}.{name}" in self._modules  # the import system then finds it
        if module in self._modules and not name.startswith("__") and not is_submodule:
            return getattr(import_module(self._modules[module]), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
