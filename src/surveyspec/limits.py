"""Sizes past which input is refused. All lie well above real use; docs/limits.md lists them."""

SPEC_BYTES = 1_000_000
SPEC_DEPTH = 30
SPEC_VALUES = 100_000  # counted after YAML aliases are expanded
FORMULA_CHARACTERS = 5_000
FORMULA_DEPTH = 100
DEPENDENCY_DEPTH = 30  # variables made from variables, or formulas from formulas
TABLE_BYTES = 500_000_000
TABLE_ROWS = 5_000_000
TABLE_COLUMNS = 2_000
SHEET_CELLS = 30_000_000  # in the rectangle around a sheet's filled cells
ARCHIVE_BYTES = 1_000_000_000  # unpacked
ARCHIVE_MEMBERS = 1_000
VRT_BYTES = 50_000_000
VRT_DEPTH = 20
CLASSES = 1_000
ESTIMATE_ROWS = 50_000
SAMPLE_UNITS = 2_000_000
RASTER_PIXELS = 10**12
RASTER_SIDE = 5_000_000
TILE_ENTRIES = 10_000_000  # strata or blocks, counted once in every tile that they reach
BLOCK_SIDE = 4_096  # pixels along a segment or plot
BUFFER_PIXELS = 256
MONTE_CARLO_DRAWS = 1_000_000
REPLICATES = 1_000_000
SCENARIOS = 500
STUDY_PIXELS = 50_000_000  # a study holds its population in memory
