"""Installing the plugin. This runs in cloudsift's Python, and is not copied into QGIS."""
