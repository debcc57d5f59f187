"""Designs: each selects units from a listing, and gives the units of a sample their weights."""
