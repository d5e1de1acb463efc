"""Images to objects, and what is measured on objects."""
