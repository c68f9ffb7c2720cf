"""The functions and properties of one law."""
