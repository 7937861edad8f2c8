"""The core of Everysave. It imports no Flask."""
