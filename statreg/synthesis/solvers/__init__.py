"""The core's solvers, one to a file."""
