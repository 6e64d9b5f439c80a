"""Components in a distribution of their own."""
