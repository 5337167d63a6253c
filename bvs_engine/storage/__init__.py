"""Storage: a run as files on disk, and the collection of stored runs."""
