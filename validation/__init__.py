"""Scripts that make the figures in the docs. Each prints Markdown."""
