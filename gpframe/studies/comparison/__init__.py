"""Comparing methods over problems, designs, sizes and replicates."""
