"""Patches of K slots on a periodic square: reactions inside them, and swaps between them."""
