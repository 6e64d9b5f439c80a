"""A prediction at more points than should be worked on at once."""

from gpframe.numerics.distributions.chunked import Chunked, in_chunks

__all__ = ["Chunked", "in_chunks"]
