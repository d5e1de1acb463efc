"""Installing what QGIS lacks into a folder of Rooftrace's own, and leaving all that it has alone."""
