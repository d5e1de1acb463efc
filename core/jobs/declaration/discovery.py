"""Finds the jobs, so that a new one need not be listed anywhere."""

from __future__ import annotations

import importlib
import pkgutil
from types import ModuleType


def job_modules() -> list[ModuleType]:
    """Every module under `jobs` that is called job.py or ends in _job.py."""
    jobs = importlib.import_module("..", __package__)
    names = (module.name for module in pkgutil.walk_packages(jobs.__path__, f"{jobs.__name__}."))
    return [importlib.import_module(name) for name in names if name.endswith((".job", "_job"))]
