"""The fields of every result as plain records, with their JSON and their tables."""
