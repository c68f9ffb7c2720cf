"""Requests and results: frozen models that every layer shares."""
