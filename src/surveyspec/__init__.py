"""Forest sample surveys as one YAML file."""
