"""The samples of a table: their labels, their rows in other tables, their depths and ages."""
