"""How large the benchmarks' data are."""

SMALL, LARGE, HUGE = 8_192, 32_768, 103_680  # pixels along a side; the last has ten times the pixels of the second
STUDY = 1_000
REPLICATES = (1_000, 101_000)
UNITS = (250_000, 500_000, 1_000_000)
