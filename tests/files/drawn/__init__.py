"""One truth, written in layouts that are drawn at random, and what ledrig makes of each."""
