"""Reads a plant's files, as people save them."""
