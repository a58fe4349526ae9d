"""Which entries vary and how far, from patterns and from tables."""
