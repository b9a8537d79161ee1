"""The benchmarks, which measure each thing beside its baseline in one run. Use `python -m benchmarks [NAME...]`."""
