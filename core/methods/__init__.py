"""One module per extraction method. No method imports another."""
