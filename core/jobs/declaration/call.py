"""What a job's body works with."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeVar

from ...feedback import Feedback
from ...geometry.labelled_points import Samples
from ...io.staging import Staging
from ...io.vector.rows import Features, Fields, Row
from ...settings.fields import Settings

if TYPE_CHECKING:
    from ...io.overlay.buildings import Layer
    from ...io.raster.dataset import Source
    from ...pipeline.run import RasterRequest

AnySettings = TypeVar("AnySettings", bound=Settings)


class Call(ABC):
    """One run of a job. Its parameters are asked for by their Processing names.

    `FileCall` answers from the arguments of a Python function, and `QgisCall` from the parameters of an algorithm.
    The inputs are protected and the outputs checked before the body starts. They appear, all or none, when it ends.
    """

    feedback: Feedback
    staging: Staging

    @abstractmethod
    def is_set(self, name: str) -> bool:
        """Whether the job has this parameter, and the user gave it a value that is not blank."""

    @abstractmethod
    def text(self, name: str) -> str:
        """The name of a field, or other text; empty if it is not set."""

    @abstractmethod
    def settings(self, kind: type[AnySettings], **given: Any) -> AnySettings:
        """The settings of that class, with the fields in `given` in place of the user's."""

    @abstractmethod
    def features(self, name: str) -> Features:
        """A vector input."""

    def optional_features(self, name: str) -> Features | None:
        """A vector input that may be left out."""
        return self.features(name) if self.is_set(name) else None

    @abstractmethod
    def raster_source(self, name: str = "INPUT") -> Source:
        """A raster input, as one file or mosaic."""

    @abstractmethod
    def polygons_or_raster(self, name: str) -> Layer:
        """An input that may be either, for `read_buildings`."""

    def layer_name(self, name: str) -> str:
        """What the user calls an input; empty where that is just its file's name."""
        return ""

    @abstractmethod
    def raster_request(self, name: str = "INPUT") -> RasterRequest:
        """An image for the pipeline, with EXTENT, AOI and the settings of reading, outlining and tiling."""

    def samples(self) -> Samples | None:
        """Those of SAMPLES and CLASS_FIELD, if they are given."""
        from ...io.vector.read_samples import read_samples

        return (
            read_samples(self.features("SAMPLES"), class_field=self.text("CLASS_FIELD"))
            if self.is_set("SAMPLES")
            else None
        )

    @abstractmethod
    def destination(self, name: str) -> str | None:
        """The final path of a raster or file output, or None if it is not wanted. Write to it through `staging`."""

    def staged_path(self, name: str) -> str | None:
        """Where to write a file output, or None if it is not wanted. Ask once."""
        path = self.destination(name)
        return self.staging.path_for(path) if path else None

    def image_crs(self, crs_wkt: str) -> Any:
        """For `write_features`: the CRS of the raster INPUT, which the core read as `crs_wkt`."""
        return crs_wkt

    @abstractmethod
    def write_features(
        self,
        name: str,
        rows: Iterable[Row],
        *,
        fields: Fields,
        geometry_type: int,
        crs: Any,
        key: str = "",
        description: str = "",
    ) -> None:
        """Fill a vector output, if it is wanted. `geometry_type` is an ISO WKB code, and `crs` is WKT.

        `key` is the field that holds the features' ids, as in `Features`. `description` goes into the metadata.
        """
