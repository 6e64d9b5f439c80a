"""The built-in components: one subpackage, and one entry point, for each family."""
