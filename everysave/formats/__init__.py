"""Export files: bytes in and links out, or the reverse. docs/library.md lists the formats."""
