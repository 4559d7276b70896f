"""Signals over Modbus TCP."""
