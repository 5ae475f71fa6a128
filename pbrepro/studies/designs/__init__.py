"""Our own studies whose designs are too long to show in a notebook."""
