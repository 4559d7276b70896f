"""What people may ask for. Each function checks a request, and gives its events."""
