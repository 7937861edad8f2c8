"""A user's links to services."""
