"""Each measurement beside its baseline, in one run: `make bench`, or `python -m benchmarks NAME...`."""
