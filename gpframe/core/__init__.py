"""Interfaces, the registry and the types that cross between them. No concrete method lives here."""
