"""GWAS summary statistics and their LD, read, checked against each other, and made into a dataset."""
