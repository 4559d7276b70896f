"""Calls somebody when the cell needs a person. Nothing here can hold up the floor."""
