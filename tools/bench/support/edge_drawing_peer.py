"""OpenCV's EDLines on the images of one .npz file, written to another. Runs in an environment of its own."""

from __future__ import annotations

import sys
import time

import cv2
import numpy as np


def main() -> None:
    cv2.setNumThreads(1)
    found, seconds = [], 0.0
    for image in np.load(sys.argv[1]).values():
        detector = cv2.ximgproc.createEdgeDrawing()
        settings = detector.Params()
        settings.EdgeDetectionOperator = cv2.ximgproc.EDGE_DRAWING_SOBEL
        settings.GradientThresholdValue, settings.AnchorThresholdValue = 36, 8
        settings.MinPathLength, settings.MinLineLength, settings.LineFitErrorThreshold = 10, 9, 1.0
        detector.setParams(settings)
        times = []
        for _ in range(3):
            started = time.process_time()
            detector.detectEdges(image)
            lines = detector.detectLines()
            times.append(time.process_time() - started)
        seconds += min(times)
        # OpenCV puts a pixel's centre at whole coordinates.
        found.append(np.empty((0, 4)) if lines is None else lines.reshape(-1, 4) + 0.5)
    np.savez(sys.argv[2], *found, seconds=seconds)


if __name__ == "__main__":
    main()
