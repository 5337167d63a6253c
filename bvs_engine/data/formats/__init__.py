"""A module for each file format, listed in `registry`, and the steps of parsing that they share."""
