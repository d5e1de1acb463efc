"""Find changes: a map against a layer of newer footprints."""
