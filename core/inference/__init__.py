"""What is said about estimates: intervals, tests, warnings, and how estimators fare over many samples."""
