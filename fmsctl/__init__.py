"""Plans the tooling of a flexible manufacturing system, and runs it."""
