"""Extraction with a `RasterRequest` and a `Method` as they are, which the public function does not take."""

from __future__ import annotations

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.staging import Staging
from rooftrace.core.methods.base import Method
from rooftrace.core.pipeline.outputs import Destinations
from rooftrace.core.pipeline.run import RasterRequest, open_extraction


def extract(request: RasterRequest, method: Method, outputs: Destinations, feedback: Feedback) -> int:
    """Write the outputs, and return the number of buildings."""
    with Staging() as staging, open_extraction(request, method, outputs, staging, feedback) as store:
        return store.count
