"""Proves a bench's wiring by switching it.

`watch` switches and reads; `steps`, `routes` and `starving` make trials with it. `evidence`,
`lamps`, `heat` and `advice` judge them, with no I/O. `procedure` holds the order, and `records` the
results. It runs `alone`, or `beside` a daemon's campaigns.
"""
