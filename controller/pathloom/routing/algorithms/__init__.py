"""The built-in routing algorithms, one to a file."""
