"""Ways to prove that no scenario is more extreme."""
