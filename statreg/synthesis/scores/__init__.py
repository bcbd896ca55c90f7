"""Judging a synthesis against its exemplar, and the scores that need no network."""
