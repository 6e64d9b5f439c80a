"""Threads, workers and progress bars."""
