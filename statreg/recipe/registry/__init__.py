"""What every plugin offers, by name."""
