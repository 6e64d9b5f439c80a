"""Choosing where to run a simulator, running it, and keeping the runs."""
