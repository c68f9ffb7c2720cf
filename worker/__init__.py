"""Runs queued jobs, chunk by chunk, on Celery."""
