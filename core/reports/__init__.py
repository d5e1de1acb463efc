"""What reports are made of: HTML, tables, pictures and figures."""
