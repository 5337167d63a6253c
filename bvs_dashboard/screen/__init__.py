"""The Screen page: one fit for each of many responses."""
