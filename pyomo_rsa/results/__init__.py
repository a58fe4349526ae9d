"""The fields of every result as plain records, and their JSON."""
