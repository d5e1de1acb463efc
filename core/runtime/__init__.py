"""What the code needs of its process: packages, translations, compilation and limits."""
