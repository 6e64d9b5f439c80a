"""Summaries and plots of posterior draws."""
