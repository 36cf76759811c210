"""The exact chain for 512 replicas at once, one in each bit lane of a vector.

All lanes visit the same random pairs of slots, and each tosses its own coin for who acts on
whom. So each replica follows the exact chain, but those of one batch are not independent.
"""
