"""Estimators: each turns a variable into an estimated total and every unit's influence on it."""
