"""Whatever happens to a stream besides its score. Each has one file, and a line in `registry.py`."""
