"""Finds the wrappers, so that a new one need not be listed anywhere."""

from __future__ import annotations

import importlib
import pkgutil

from .. import desktop, framework
from .algorithm import Algorithm


def find_algorithms(package_name: str) -> list[type[Algorithm]]:
    """Every wrapper with an id of its own in a package and in the packages within it."""
    found = []
    for module_info in pkgutil.iter_modules(importlib.import_module(package_name).__path__, f"{package_name}."):
        # These hold no wrapper, and modules that need the window or scipy.
        if module_info.name in (desktop.__name__, framework.__name__):
            continue
        if module_info.ispkg:
            found += find_algorithms(module_info.name)
            continue
        module = importlib.import_module(module_info.name)
        classes = (each for each in vars(module).values() if isinstance(each, type) and issubclass(each, Algorithm))
        found += [each for each in classes if each.__module__ == module.__name__ and "identifier" in vars(each)]
    return found
