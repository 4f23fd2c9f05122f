"""Finding the classes of a package in which each variant is one module."""

import importlib
import pkgutil
from typing import TypeVar

Variant = TypeVar("Variant")


def discover(package: str, base: type[Variant]) -> list[type[Variant]]:
    """The subclasses of `base` that the modules of `package` define, by the modules' names."""
    names = sorted(
        found.name for found in pkgutil.iter_modules(importlib.import_module(package).__path__)
    )
    modules = [importlib.import_module(f"{package}.{name}") for name in names]
    return [
        value
        for module in modules
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, base)
        if value.__module__ == module.__name__
    ]
