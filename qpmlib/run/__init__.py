"""The command line, runs of notebooks, and batches."""
