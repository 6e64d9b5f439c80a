"""One Gaussian process: its likelihood, its posterior and its predictions."""
