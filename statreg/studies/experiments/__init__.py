"""Odd-one-out experiments: their trials and page, and the analysis of their responses."""
