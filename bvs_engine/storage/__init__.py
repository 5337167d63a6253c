"""Storage: a run as files on disk."""
