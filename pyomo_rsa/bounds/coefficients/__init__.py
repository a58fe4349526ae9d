"""The arguments for an LP whose matrix varies."""
