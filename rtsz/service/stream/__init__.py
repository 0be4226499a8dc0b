"""In the scoring thread: from an inlet to scores and events. Nothing here may block."""
