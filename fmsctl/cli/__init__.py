"""Parses arguments, wires the parts together, and prints."""
