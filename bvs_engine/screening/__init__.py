"""Many responses against one X: a fit for each gene or drug."""
