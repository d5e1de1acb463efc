"""Fine-tuning the network on a map of the place, with numpy alone. `run` has the steps in their order."""
