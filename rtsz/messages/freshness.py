"""How long a score stays true. `service/stream/freshness.py` enforces it, and displays go by it."""

FRESH_S = 2.5  # from the arrival of its hop; some headsets send one lump every second or two
