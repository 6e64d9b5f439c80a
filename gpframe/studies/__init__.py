"""Whole jobs from a configuration file: one study, or a comparison of methods."""
