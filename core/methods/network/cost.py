"""About how long our own networks take on this computer, told without running one."""

from __future__ import annotations

from ...runtime.blas import is_blas_slow, multiplications_per_second
from . import Network

# As many multiplications in a matrix product as would take as long as one pixel does, from file to footprint.
_DEFAULT_MULTIPLICATIONS = 170_000
_FAST_MULTIPLICATIONS = 60_000
_LARGE_MULTIPLICATIONS = 700_000
_THOROUGH_FACTOR = 3


def numpy_seconds_per_pixel(network: Network) -> float:
    """On one core, for a working pixel of land that is built on."""
    description = network.description
    if description.encoder:
        multiplications = _LARGE_MULTIPLICATIONS
    else:
        multiplications = _DEFAULT_MULTIPLICATIONS if description.input_shape[-1] else _FAST_MULTIPLICATIONS
    return multiplications * (_THOROUGH_FACTOR if network.thorough else 1) / multiplications_per_second()


def share_saved_by_onnxruntime() -> float:
    """Of numpy's time. It is more on a processor with VNNI."""
    return 0.85 if is_blas_slow() else 0.5
