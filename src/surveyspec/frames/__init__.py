"""What can be sampled, how large it is, and the values of variables at its units."""
