"""The exact chain for 512 replicas at once, one in each bit lane of a vector.

All lanes update the same random pairs of slots, and each draws its own bit for who acts on whom. So
each replica follows the exact chain, but those of one batch are not independent.

`plan` says which systems qualify, and `batch` is the engine. Its kernel is in `replicas`, which
gives free lanes an `initial_condition`, calls `stepping` with the rates of `events`, and finds
extinctions with `counts`.
"""
