"""Public names that are imported on first use, so that `import spadpipe` is instant."""

import importlib
import sys
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any


class _Exporter(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the package `spadpipe.theory` would otherwise hide the function of that name.
        if not (isinstance(value, ModuleType) and name in self.__all__):
            super().__setattr__(name, value)


def lazy_exports(
    exporter: str, modules: Mapping[str, Sequence[str]]
) -> tuple[list[str], Callable[[str], Any]]:
    """The `__all__` and `__getattr__` of a module, given the names that others provide."""
    module_of = {name: module for module, names in modules.items() for name in names}
    sys.modules[exporter].__class__ = _Exporter

    def attribute(name: str) -> Any:
        if name not in module_of:
            raise AttributeError(f"module {exporter!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"spadpipe.{module_of[name]}"), name)

    return sorted(module_of), attribute
