"""Generators: each makes the files of a made-up population from a random stream."""
