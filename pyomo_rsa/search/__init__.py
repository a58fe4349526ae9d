"""Finding extreme scenarios."""
