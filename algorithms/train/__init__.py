"""Teaching the network a place."""
