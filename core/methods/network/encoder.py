"""The large network's published encoder. It does not fit in the plugin's zip, so it is fetched once."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.download import download
from ...runtime.translation import tr

FOLDER_VARIABLE = "ROOFTRACE_ENCODERS"


@dataclass(frozen=True)
class Encoder:
    """One file of a repository at Hugging Face."""

    repository: str
    revision: str
    sha256: str
    size_bytes: int

    @property
    def url(self) -> str:
        hub = os.environ.get("HF_ENDPOINT") or "https://huggingface.co"
        return f"{hub.rstrip('/')}/{self.repository}/resolve/{self.revision}/model.safetensors"

    @property
    def _remedy(self) -> str:
        return tr(
            "Without internet, fetch model.safetensors of {repository} from Hugging Face on another computer. "
            "Give it as ENCODER, or copy it into {folder}.",
            repository=self.repository,
            folder=encoder_folder(),
        )

    def find(self, given: str = "") -> Path | None:
        """The file `given`, or else one of the right size in the encoders' folder. Its content is not checked."""
        if given:
            return Path(given)
        files = sorted(encoder_folder().glob("*.safetensors"))
        return next((file for file in files if file.is_file() and file.stat().st_size == self.size_bytes), None)

    def download(self, feedback: Feedback) -> None:
        """Fetch it into the encoders' folder."""
        path = encoder_folder() / f"{self.repository.rpartition('/')[2]}.safetensors"
        feedback.info(
            tr(
                "Downloading {repository} ({size:.0f} MB) to {path}. This is done once.",
                repository=self.repository,
                size=self.size_bytes / 1e6,
                path=path,
            )
        )

        def report(received_bytes: int) -> None:
            feedback.check_cancelled()
            feedback.progress(min(received_bytes / self.size_bytes, 1))

        remedy = f"{tr('Check the connection, the proxy settings and the free space.')} {self._remedy}"
        download(self.url, path, sha256=self.sha256, report=report, remedy=remedy)
        feedback.progress(0)

    def require(self, given: str = "") -> Path:
        """As `find`, but say how to get it if it is not there."""
        path = self.find(given)
        if path is None:
            cause = tr(
                "This model needs the encoder {repository}, which is not on this computer. "
                "Tick LARGE to download it ({size:.0f} MB).",
                repository=self.repository,
                size=self.size_bytes / 1e6,
            )
            raise InputError(f"{cause} {self._remedy}")
        if not path.is_file():
            raise InputError(tr("There is no file {path}. Check ENCODER, or leave it empty.", path=path))
        return path

    def read(self, given: str = "") -> bytes:
        """The file's content, checked against the checksum."""
        path = self.require(given)
        content = path.read_bytes() if path.stat().st_size == self.size_bytes else b""
        if hashlib.sha256(content).hexdigest() != self.sha256:
            raise InputError(
                tr(
                    "{path} is damaged, or is not the encoder {repository}. Remove it, leave ENCODER empty, and tick "
                    "LARGE to download it again.",
                    path=path,
                    repository=self.repository,
                )
            )
        return content


DINOV2_BASE = Encoder(
    repository="facebook/dinov2-base",
    revision="f9e44c814b77203eaa57a6bdbbd535f21ede1415",  # pragma: allowlist secret
    sha256="d73036b56966966d07975d696bde331762f37297e2f095de8cea0040c3aa0841",  # pragma: allowlist secret
    size_bytes=346_345_912,
)
ENCODERS = {DINOV2_BASE.sha256: DINOV2_BASE}
"""By checksum. A model can only name one of these, so that no file decides what is downloaded."""


def encoder_folder() -> Path:
    """Where encoders are kept, for QGIS and the command line alike."""
    return Path(os.environ.get(FOLDER_VARIABLE) or Path.home() / ".cache" / "rooftrace" / "encoders")
