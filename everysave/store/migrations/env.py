"""Alembic's entry point. The connection, already locked and in a transaction, comes from `schema.upgrade`."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], render_as_batch=True)
context.run_migrations()
