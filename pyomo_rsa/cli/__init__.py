"""The command line and its file readers."""
