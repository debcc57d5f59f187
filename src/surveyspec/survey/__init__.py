"""The public survey."""
