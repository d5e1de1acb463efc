"""Downloads through QGIS, with the user's proxy settings and certificates."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsFileDownloader
from qgis.PyQt.QtCore import QEventLoop, QTimer, QUrl

from ...core.runtime.download import Report

_REPORT_INTERVAL_MS = 200


def fetch_through_qgis(url: str, path: Path, report: Report) -> None:
    """On any thread. It waits until the download has ended."""
    received = [0]
    failures: list[Exception] = []
    loop = QEventLoop()
    downloader = QgsFileDownloader(QUrl(url), str(path), delayStart=True)
    downloader.downloadProgress.connect(lambda count, _total: received.append(count))
    downloader.downloadError.connect(lambda messages: failures.append(OSError(" ".join(messages))))
    downloader.downloadExited.connect(loop.quit)

    def report_or_cancel() -> None:
        try:
            report(received[-1])
        except Exception as error:  # It cannot pass through Qt's event loop, so it is raised afterwards.
            failures.append(error)
            timer.stop()
            downloader.cancelDownload()

    timer = QTimer()
    timer.timeout.connect(report_or_cancel)
    timer.start(_REPORT_INTERVAL_MS)
    QTimer.singleShot(0, downloader.startDownload)
    loop.exec()
    timer.stop()
    if failures:
        raise failures[0]
