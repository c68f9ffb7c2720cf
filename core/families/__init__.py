"""Families of distributions: one formula each, and what follows from it."""
