"""A module a paper. Each function returns one table of benchmarks/papers.md."""
