"""Turn traced outlines into drawn ones: straight walls, square corners, common walls kept."""

from .settings import Mode, RegularizeSettings, reach_m
from .steps import Regularized, regularize

__all__ = ["Mode", "RegularizeSettings", "Regularized", "reach_m", "regularize"]
