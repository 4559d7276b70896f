"""What the controller knows, by subject. Only `apply` changes it."""
