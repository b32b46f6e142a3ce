"""Dividing runs into blocks, so that a shift between blocks harms the estimates of effects as little as it can."""

import numpy as np

from doetune.arrays import Bools, Floats, Ints
from doetune.compiled import kernel
from doetune.designs.aliasing import Aliasing, corner_runs, regular_structure
from doetune.designs.classical.aberration import product_counts
from doetune.designs.design import Design, plot_codes
from doetune.designs.metropolis import accepts, draw, steered
from doetune.designs.model_matrix import all_terms, estimable, model_matrix
from doetune.errors import InputError

MAX_RUNS = 5000
_MAIN_WEIGHTS = (1.0, 2.0, 4.0, 10.0, 30.0)
_STEPS = 2000
_TIE = 1e-9
_BEAM = 200


def assign_blocks(design: Design, blocks: int, rng: np.random.Generator) -> tuple[Ints, str]:
    """Each run's block, from 0, and a note on what the blocks disturb. Sizes differ by at most a run or whole plot."""
    plots = plot_codes(design)
    units = np.arange(len(design)) if plots is None else plots
    if plots is not None and plots.max() + 1 < blocks:
        raise InputError(f"{plots.max() + 1} whole plots cannot be divided into {blocks} blocks; use {blocks} or more")
    if not 2 * blocks <= len(design) <= MAX_RUNS:
        raise InputError(
            f"{len(design):,} runs cannot be divided into {blocks} blocks: a block needs at least two runs, and the "
            f"limit is {MAX_RUNS:,} runs; use fewer blocks, or one replicate a block"
        )
    basis, main = _effects(design)
    rates = np.geomspace(0.1, 0.005, 1000)
    found = [_regular(design, blocks, rng) if plots is None else rng.permutation(plots.max() + 1) % blocks]
    sums = basis if plots is None else np.eye(plots.max() + 1)[:, plots] @ basis
    for weight in _MAIN_WEIGHTS:  # a light weight lets the search move freely, and a heavy one has the last word
        gram = (sums * np.where(main, weight, 1.0)) @ sums.T
        found.append(_anneal(gram, found[-1].copy(), blocks, rates, rng.integers(2**63, size=1)))
    losses = np.array([_lost(basis, labels[units]) for labels in found])
    best = int(np.argmin(np.round(losses @ np.where(main, _MAIN_WEIGHTS[-1], 1.0), 9)))
    parts = [
        f"{'none' if share.max() < _TIE else f'{share.mean():.1%}'} of the information on {name}"
        for name, share in (("main effects", losses[best, main]), ("second-order effects", losses[best, ~main]))
        if len(share)
    ]
    return found[best][units], f"{blocks} blocks" + (", which cost " + " and ".join(parts) if parts else "")


def _lost(basis: Floats, labels: Ints) -> Floats:
    """The share of each orthonormal column that the blocks' means explain."""
    members = labels == np.arange(labels.max() + 1)[:, None]
    return ((members @ basis) ** 2 / members.sum(axis=1, keepdims=True)).sum(axis=0)


def _effects(design: Design) -> tuple[Floats, Bools]:
    """Orthonormal columns for the effects that the design can estimate, and which of them are main effects."""
    terms = all_terms(design.space, "linear")
    if len(terms) <= 30:
        terms = all_terms(design.space, "quadratic")
    matrix = model_matrix(design.space, terms, design.points)
    kept = estimable(matrix)
    return np.linalg.qr(matrix[:, kept])[0][:, 1:], np.array([len(term.parts) == 1 for term in terms])[kept][1:]


def _regular(design: Design, blocks: int, rng: np.random.Generator) -> Ints:
    """Blocks by the signs of high-order interactions, where the design is a regular fraction; otherwise at random."""
    structure, labels = regular_structure(design.space, design.coded), rng.permutation(len(design)) % blocks
    if structure is None or blocks & (blocks - 1) or blocks >= 2**structure.bits:
        return labels
    corners = corner_runs(design.coded)
    basic = [structure.columns.index(1 << bit) for bit in range(structure.bits)]
    numbers = (design.coded[corners][:, basic] > 0) @ (1 << np.arange(structure.bits))
    words = _block_words(structure, blocks.bit_length() - 1)
    labels[corners] = sum((np.bitwise_count(numbers & word) % 2).astype(int) << k for k, word in enumerate(words))
    labels[~corners] = np.arange((~corners).sum()) % blocks
    return labels


def _block_words(structure: Aliasing, count: int) -> list[int]:
    """Products whose span holds the fewest main effects, then the fewest interactions of two factors, and so on."""
    costs = 1e3 ** -np.arange(4) @ product_counts(structure.columns, structure.bits, 4)[1:]
    everything = np.arange(len(costs))
    beam: list[tuple[list[int], Ints]] = [([], np.zeros(1, dtype=np.int64))]
    for _ in range(count):
        grown = {}
        for words, span in beam:
            totals = costs[span].sum() + costs[everything[:, None] ^ span].sum(axis=1)
            leaders = everything[(everything[:, None] ^ span).min(axis=1) == everything][1:]
            for word in leaders[np.argsort(totals[leaders], kind="stable")[:_BEAM]].tolist():
                wider = np.sort(np.concatenate([span, span ^ word]))
                grown[wider.tobytes()] = (totals[word], [*words, word], wider)
        width = max(1, min(_BEAM, 2**22 // (len(costs) << count)))
        beam = [entry[1:] for entry in sorted(grown.values(), key=lambda entry: entry[0])[:width]]
    return beam[0][0]


@kernel(fastmath=True)
def _anneal(gram: Floats, labels: Ints, blocks: int, rates: Floats, stream: Ints) -> Ints:
    """The best `labels` met by swaps of two runs: those with the least sum of `gram` within blocks."""
    runs, best = len(labels), labels.copy()
    fields, temperature, excess = np.zeros((blocks, runs)), gram[0, 0] + 1e-9, 0.0
    for a in range(runs):
        for k in range(runs):
            fields[labels[a], k] += gram[a, k]
    for rate in rates:
        climbs = 0
        for _ in range(_STEPS):
            bits = draw(stream)
            a, b = (bits >> 40) * runs >> 16, (bits >> 24 & 65535) * runs >> 16
            p, q = labels[a], labels[b]
            rise = fields[q, a] - fields[p, a] + fields[p, b] - fields[q, b] + gram[a, a] + gram[b, b] - 2 * gram[a, b]
            if p == q or not accepts(rise, temperature, bits):
                continue
            for k in range(runs):
                fields[p, k] += gram[b, k] - gram[a, k]
                fields[q, k] -= gram[b, k] - gram[a, k]
            labels[a], labels[b], excess, climbs = q, p, excess + rise, climbs + (rise > _TIE)
            if excess < -_TIE:
                best, excess = labels.copy(), 0.0
        temperature = steered(temperature, climbs, rate * _STEPS, 0.2)
    return best
