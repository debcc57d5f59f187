"""The language: YAML with positions, the models that validate it, and formulas."""
