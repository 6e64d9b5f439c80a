"""The jobs that users ask for: fit, validate, analyse, compare."""
