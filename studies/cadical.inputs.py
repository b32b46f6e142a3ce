"""The instances of cadical.toml. `doetune init cadical` writes them, and so does `python cadical.inputs.py`."""

import random
from itertools import combinations
from pathlib import Path


def formula(name: str, nodes: int, edges: int, colours: int) -> bytes:
    """Colouring a random graph, as DIMACS. Only `random()` is drawn on: it is the same in every Python."""
    rng, palette = random.Random(name), range(1, colours + 1)
    chosen = sorted(combinations(range(nodes), 2), key=lambda _: rng.random())[:edges]
    clauses = [[node * colours + colour for colour in palette] for node in range(nodes)]
    clauses += [[-(node * colours + colour) for node in edge] for edge in sorted(chosen) for colour in palette]
    lines = [f"p cnf {nodes * colours} {len(clauses)}", *(" ".join(map(str, [*clause, 0])) for clause in clauses)]
    return "\n".join([*lines, ""]).encode()


def files(train: int = 40, test: int = 40, nodes: int = 75, edges: int = 620, colours: int = 5) -> dict[str, bytes]:
    """Each formula by its path. With so many edges hardly any graph can be coloured, so luck cannot end a run."""
    names = [f"train/{number:03}" for number in range(train)] + [f"test/{number:03}" for number in range(test)]
    return {f"graphs/{name}.cnf": formula(name, nodes, edges, colours) for name in names}


if __name__ == "__main__":
    for path, content in files().items():
        (file := Path(__file__).parent / path).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
