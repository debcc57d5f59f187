"""Carries out a compiled survey: draws its sample, reads its response and evaluates its graph."""
