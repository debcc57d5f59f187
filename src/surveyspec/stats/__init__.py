"""Designs, estimators, variances and intervals: NumPy arrays in and out.

Everything here works on a batch of independent samples, called replicates. A real survey is a batch of one, so a
simulation runs the very same code.
"""
