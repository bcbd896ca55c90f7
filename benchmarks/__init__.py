"""Speed and quality beside their baselines. Run `python -m benchmarks --help`."""
