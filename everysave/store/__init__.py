"""The database: its tables, transactions, migrations and wake-up signals."""
