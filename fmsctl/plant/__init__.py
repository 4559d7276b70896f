"""What the factory is, and reading it from files."""
