"""Results for people: plots, tables and the report. Only `drawing` imports Matplotlib."""
