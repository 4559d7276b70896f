"""Signals over OPC UA."""
