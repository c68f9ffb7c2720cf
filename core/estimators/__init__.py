"""The methods of estimation. Each works on a batch of samples, and none knows any family by name."""
