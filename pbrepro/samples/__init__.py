"""From a table and the roles of its columns to checked arrays, and the slips to warn of."""
