"""Reports about a plant or a plan."""
