"""What the estimators minimise, and the coordinates that they do it in."""
