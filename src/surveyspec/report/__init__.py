"""Results to figures, HTML and PDF. Nothing here computes an estimate."""
