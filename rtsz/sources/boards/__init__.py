"""Reads a headset through BrainFlow, and publishes it as an ordinary LSL stream."""
