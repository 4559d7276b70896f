"""Which parts and tools go on which machine. Plain data in and out."""
