"""What the rules of dispatch see, how they move pallets, and the rules."""
