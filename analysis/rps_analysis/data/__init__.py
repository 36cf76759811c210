"""What a run holds, wherever it is stored: its frames, their space, and its species."""
