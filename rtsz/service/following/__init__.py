"""In the event loop: which streams to follow, through their connections."""
