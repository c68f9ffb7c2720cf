"""Data as batches of samples, observed or simulated, in the form that the likelihoods read."""
