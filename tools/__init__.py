"""Development tools; not part of the plugin."""
