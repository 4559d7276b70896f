"""Tables as people save them: bytes to cells, cells to columns, and columns to checked rows."""
