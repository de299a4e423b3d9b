"""The built-in schemes, a file each."""
