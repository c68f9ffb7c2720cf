"""Alembic's scripts. `hazardry migrate` runs them."""
