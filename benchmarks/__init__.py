"""Speed, memory and statistical checks that are too slow for the tests. Run `python -m benchmarks [NAME ...]`."""
