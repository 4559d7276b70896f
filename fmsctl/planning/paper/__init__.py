"""The algorithms of Stecke (1989), to be read beside the text. `docs/paper.md` says how we read it."""
