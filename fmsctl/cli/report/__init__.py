"""The report of `fmsctl compare`: one HTML file that needs no other, and no script."""
