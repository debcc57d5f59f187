"""Studies: a survey, repeated many times on a known population."""
