"""The operators of a genetic algorithm. A chromosome is (loci, genes); a gene has six bits, in Gray code."""

import numpy as np

from rig.arrays import Floats, Integers
from rig.processing.jit import kernel

GENE_BITS = 6
GENE_VALUES = 1 << GENE_BITS


def to_gray(values: Integers) -> Integers:
    """Codes in which neighbouring numbers differ by one bit, so that one mutation can make the smallest step."""
    return values ^ (values >> 1)


FROM_GRAY = np.argsort(to_gray(np.arange(GENE_VALUES)))


@kernel
def sample_universally(fitness: Floats, count: int, random: np.random.Generator) -> Integers:
    """Baker's selection: one spin of a wheel with evenly spaced pointers gives each its due to within one."""
    step = fitness.sum() / count
    chosen = np.empty(count, np.int64)
    pointer, member, passed = random.random() * step, 0, fitness[0]
    for place in range(count):
        while passed <= pointer and member < len(fitness) - 1:
            member += 1
            passed += fitness[member]
        chosen[place] = member
        pointer += step
    return chosen


@kernel
def cross_uniformly(first: Integers, second: Integers, random: np.random.Generator) -> None:
    """Two chromosomes swap each locus with even odds, so a point's x and y stay together."""
    for locus in range(len(first)):
        if random.random() < 0.5:
            for gene in range(first.shape[1]):
                first[locus, gene], second[locus, gene] = second[locus, gene], first[locus, gene]


@kernel
def mutate(chromosome: Integers, probability: float, random: np.random.Generator) -> None:
    """Flip each bit with this probability, by drawing the distance to the next flip."""
    bit = random.geometric(probability) - 1
    while bit < chromosome.size * GENE_BITS:
        chromosome.flat[bit // GENE_BITS] ^= 1 << bit % GENE_BITS
        bit += random.geometric(probability)
