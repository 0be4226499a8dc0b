"""Evoked responses: paradigms, epochs, averages, measures and stimuli. It knows nothing of the service."""
