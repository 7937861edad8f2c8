"""The user's own copy of every link: keeping, finding, tagging, and moving them in and out."""
