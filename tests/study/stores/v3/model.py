import random


def run(rate, seed, max_steps):
    noise = random.Random(f"{seed} {rate}")
    for step in range(1, max_steps + 1):
        yield {"loss": (rate - 0.4) ** 2 + 1 / step + noise.gauss(0, 0.01), "note": "süß"}
