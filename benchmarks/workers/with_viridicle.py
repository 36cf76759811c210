"""Runs in Viridicle's own environment: reads a problem as JSON, and prints what it found."""

import json
import sys
import time

import numpy as np
import viridicle

problem = json.load(sys.stdin)
states, rng = len(problem["shares"]), np.random.default_rng(1)
rules = np.zeros((states,) * 4)
for before, after, rate in problem["rules"]:
    rules[(*before, *after)] += rate
sites = rng.choice(states, (problem["size"],) * 2, p=problem["shares"]).astype(np.uint8)
lattice = viridicle.LatticeGeography(sites, rules, generator=rng)
began = time.perf_counter()
counts = lattice.run(elapsed_time=problem["until"])
seconds = time.perf_counter() - began
print(json.dumps({"seconds": seconds, "shares": (counts[-1] / sites.size).tolist()}))
