"""Formulas as graphs: parsed, rewritten for accuracy, differentiated and run."""
