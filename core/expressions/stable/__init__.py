"""Turns a formula, written the plain way, into log F, log S and log f that are accurate in both tails."""
