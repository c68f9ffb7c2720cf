"""A bounded, damped Newton method that solves many small problems at once."""
