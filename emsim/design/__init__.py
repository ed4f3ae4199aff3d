"""The optimisers: positions and weights designed with the full-wave solver in the loop."""
