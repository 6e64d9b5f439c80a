"""Distributions that are built from other distributions, and those of inputs."""
