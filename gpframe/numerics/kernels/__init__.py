"""What stationary kernels have in common."""
