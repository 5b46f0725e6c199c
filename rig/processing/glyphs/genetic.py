"""Mosa and Nasrudin's genetic snake, whose energy weights evolve with its points.

A chromosome is (points + 2, 2) genes. Each point has its place in a square round the contour that the search
began from, and the last four genes weigh tension, rigidity, the edge map and the divergence.
"""

from typing import NamedTuple

import numpy as np

from rig.arrays import Floats, Integers
from rig.processing.glyphs import evolution
from rig.processing.glyphs.evolution import FROM_GRAY, GENE_BITS, GENE_VALUES
from rig.processing.glyphs.forces import divergence, edge_map, image_force, sample
from rig.processing.glyphs.snakes import respaced
from rig.processing.jit import inlined, kernel

_WEIGHT_LOCI = 2
_MIDDLE = GENE_VALUES // 2
_SELECTED = 4  # the fitter two of these breed
_CLEAR_EDGE = 0.8  # of the steepest; a diagonal edge is a little less steep
_THROUGH_INK = 2  # wear only takes gilt away, so a snake should go round ink and not through it


class GeneticSnake(NamedTuple):
    """How the search runs. Lengths are in pixels."""

    weights: tuple[float, float, float, float] = (0.05, 4.0, 1.0, 0.3)  # tension, rigidity, edges, divergence
    weight_range: float = 1.3  # the factor by which evolution may raise or lower each
    reaches: tuple[float, ...] = (2.0, 1.5, 1.0)  # how far a point may move in each round
    spacing: float = 2.0
    population: int = 40
    generations: int = 200  # in each round
    boundary_divergence: float = 0.0  # a point lies on a boundary where the divergence is below this

    def evolve(self, stretch: Floats, terrain: Floats, random: np.random.Generator) -> Floats:
        """The fittest curve between the same two ends. It runs straight across the places that have no boundary."""
        for reach in self.reaches:
            start = respaced(stretch, self.spacing, is_closed=False)
            search = _Search(start, reach / _MIDDLE, terrain, np.array(self.weights), self.weight_range)
            genes = _first_generation(start, self.population, random)
            fittest = _breed(genes, search, self.generations, random)
            stretch = self._on_boundary(_best_points(genes, _weights(genes[fittest], search), search), terrain)
        return stretch

    def _on_boundary(self, stretch: Floats, terrain: Floats) -> Floats:
        is_kept = np.array([2 * sample(terrain, x, y)[1] - 1 < self.boundary_divergence for x, y in stretch])
        is_kept[[0, -1]] = True
        return stretch[is_kept]


class _Search(NamedTuple):
    start: Floats
    step: float  # pixels for each unit of a gene
    terrain: Floats
    weights: Floats
    weight_range: float


def terrain_of(figure: Floats, core: Floats) -> Floats:
    """The image's two energies at each pixel, neither below 0: the lack of an edge, and the flow's divergence.

    `core` is 1 where the letter is sure to be.
    """
    parting = divergence(image_force(figure, "gvf").field)
    no_edge = 1 - (edge_map(figure) / _CLEAR_EDGE).clip(0, 1) + _THROUGH_INK * core
    return np.dstack([no_edge, (parting.clip(-1, 1) + 1) / 2]).astype(np.float32)


def _first_generation(start: Floats, population: int, random: np.random.Generator) -> Integers:
    """Random chromosomes, of which some stay close to the start and some range over their whole squares."""
    spreads = np.linspace(0.1, 1, population)[:, np.newaxis, np.newaxis]
    offsets = random.uniform(-_MIDDLE, _MIDDLE - 1, (population, len(start) + _WEIGHT_LOCI, 2)) * spreads
    return evolution.to_gray(np.rint(offsets + _MIDDLE).astype(np.uint8))


def _best_points(genes: Integers, weights: Floats, search: _Search) -> Floats:
    """Join the best points of the last generation. The start's own are among them, so no round loses ground."""
    candidates = np.stack([search.start, *(_points(chromosome, search) for chromosome in genes)], axis=1)
    candidates[[0, -1]] = search.start[[0, -1], np.newaxis]
    choices = _cheapest_path(candidates, weights, search.terrain)
    return candidates[np.arange(len(candidates)), choices]


@kernel
def _points(chromosome: Integers, search: _Search) -> Floats:
    points = np.empty_like(search.start)
    for at in range(len(points)):
        for axis in range(2):
            points[at, axis] = search.start[at, axis] + (FROM_GRAY[chromosome[at, axis]] - _MIDDLE) * search.step
    return points


@kernel
def _weights(chromosome: Integers, search: _Search) -> Floats:
    """The weights keep their product. Otherwise the fittest snake would be one that ignores every term."""
    powers = np.empty(len(search.weights))
    for term in range(len(powers)):
        powers[term] = FROM_GRAY[chromosome[term // 2 - _WEIGHT_LOCI, term % 2]] / _MIDDLE
    mean = powers.sum() / len(powers)
    for term in range(len(powers)):
        powers[term] = search.weights[term] * search.weight_range ** (powers[term] - mean)
    return powers


@kernel
def _segment(
    x: float, y: float, end_x: float, end_y: float, weights: Floats, terrain: Floats
) -> tuple[float, float, float]:
    """The energy along a straight piece of the snake, and its direction."""
    run, rise = end_x - x, end_y - y
    length = np.sqrt(run * run + rise * rise) + 1e-9
    count = 1 + int(length / 1.5)
    energy = 0.0
    for station in range(count):
        share = (station + 0.5) / count
        no_edge, parting = sample(terrain, x + share * run, y + share * rise)
        energy += weights[0] + weights[2] * no_edge + weights[3] * parting
    return energy * length / count, run / length, rise / length


@kernel
def _fitness(chromosome: Integers, search: _Search) -> float:
    """The sum of every point's 1 / (1 + energy)."""
    points, weights = _points(chromosome, search), _weights(chromosome, search)
    total = last_x = last_y = 0.0
    for at in range(1, len(points)):
        energy, x, y = _segment(
            points[at - 1, 0], points[at - 1, 1], points[at, 0], points[at, 1], weights, search.terrain
        )
        if at > 1:
            total += 1 / (1 + energy + weights[1] * np.sqrt((x - last_x) ** 2 + (y - last_y) ** 2))
        last_x, last_y = x, y
    return total


@inlined
def _fitter_two(members: Integers, fitness: Floats) -> tuple[int, int]:
    best, next_best = members[0], members[1]
    for member in members[1:]:
        if fitness[member] > fitness[best]:
            best, next_best = member, best
        elif fitness[member] > fitness[next_best]:
            next_best = member
    return best, next_best


@kernel
def _breed(genes: Integers, search: _Search, generations: int, random: np.random.Generator) -> int:
    """Evolve the population in place, and say which member is the fittest. A child replaces a weaker parent."""
    fitness = np.empty(len(genes))
    for member in range(len(genes)):
        fitness[member] = _fitness(genes[member], search)
    for _ in range(generations):
        selected = evolution.sample_universally(fitness, _SELECTED, random)
        mother, father = _fitter_two(selected, fitness)
        first, second = genes[mother].copy(), genes[father].copy()
        evolution.cross_uniformly(first, second, random)
        for parent, child in ((mother, first), (father, second)):
            evolution.mutate(child, 1 / (child.size * GENE_BITS), random)
            child_fitness = _fitness(child, search)
            if child_fitness > fitness[parent]:
                fitness[parent] = child_fitness
                for locus in np.ndindex(child.shape):
                    genes[parent][locus] = child[locus]
    return int(fitness.argmax())


@kernel
def _cheapest_path(candidates: Floats, weights: Floats, terrain: Floats) -> Integers:
    """Which of each point's candidates, as (points, choices, 2), make the open curve of least energy."""
    count, width = candidates.shape[:2]
    # Indexed by a point's choice and then by the choice of the point before it.
    arriving = np.zeros((3, width, width))  # the energy so far, and the last direction
    leaving = np.zeros_like(arriving)
    earlier = np.zeros((count, width, width), np.int64)
    for at in range(1, count):
        for here in range(width):
            for before in range(width):
                start, end = candidates[at - 1, before], candidates[at, here]
                energy, x, y = _segment(start[0], start[1], end[0], end[1], weights, terrain)
                least = np.inf
                for third in range(width):
                    if arriving[0, before, third] < least:
                        turn = np.sqrt((x - arriving[1, before, third]) ** 2 + (y - arriving[2, before, third]) ** 2)
                        total = arriving[0, before, third] + weights[1] * turn
                        if total < least:
                            least, earlier[at, here, before] = total, third
                leaving[0, here, before], leaving[1, here, before], leaving[2, here, before] = least + energy, x, y
        arriving, leaving = leaving, arriving
    choices = np.empty(count, np.int64)
    choices[-1], choices[-2] = divmod(arriving[0].argmin(), width)
    for at in range(count - 1, 1, -1):
        choices[at - 2] = earlier[at, choices[at], choices[at - 1]]
    return choices
