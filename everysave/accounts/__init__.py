"""Who may do what: users, their API tokens, and the codes that let them in."""
