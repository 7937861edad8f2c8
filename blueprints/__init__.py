"""The web and the command line: a module per surface. The rules live in `everysave`."""
