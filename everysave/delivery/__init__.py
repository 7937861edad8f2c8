"""Keeps each service's copy in step with the library. docs/architecture.md tells how."""
