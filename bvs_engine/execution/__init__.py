"""Execution: background runs and jobs, their queue, and the workers of a Dask cluster."""
