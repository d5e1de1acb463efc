"""Teaching the network a place from a map of it, with numpy alone. `run` tells the story from start to end."""
