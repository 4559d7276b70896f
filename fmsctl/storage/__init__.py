"""What is kept on disk: the journal, its snapshots, and older formats."""
