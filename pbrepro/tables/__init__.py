"""From a file to a table, and from a table to checked arrays. No tie method is known here."""
