"""Variances: each is a rule that turns influences into a variance."""
