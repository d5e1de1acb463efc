"""What runs inside QGIS. There it is a package of its own, since the plugin that is installed has no tools."""
