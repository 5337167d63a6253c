"""Chains: the plan of a run, each chain with its accumulators, and the records that they leave."""
