"""Locks, method checks, verification and differences."""
