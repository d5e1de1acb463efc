"""What only QGIS's window needs. These modules import no algorithm."""
