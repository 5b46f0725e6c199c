from itertools import pairwise, product

import numpy as np
import pytest

from rig.processing.glyphs import genetic
from rig.processing.glyphs.evolution import FROM_GRAY, cross_uniformly, mutate, sample_universally, to_gray


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def terrain():
    """Ink below row 30, with a crack in it."""
    figure = np.zeros((60, 80))
    figure[30:] = 1
    figure[:, 37:43] = 0
    return genetic.terrain_of(figure, 0 * figure)


def test_neighbouring_gray_codes_differ_by_one_bit():
    codes = to_gray(np.arange(64))
    assert all(int(one ^ other).bit_count() == 1 for one, other in pairwise(codes))
    assert FROM_GRAY[codes].tolist() == list(range(64))


def test_universal_sampling_gives_each_member_its_due_to_within_one(random):
    for _ in range(50):
        fitness = random.random(10)
        counts = np.bincount(sample_universally(fitness, 25, random), minlength=10)
        assert np.abs(counts - 25 * fitness / fitness.sum()).max() < 1


def test_crossover_swaps_half_the_points_whole(random):
    first, second = np.zeros((2000, 2), np.uint8), np.full((2000, 2), 63, np.uint8)
    cross_uniformly(first, second, random)
    assert (first + second == 63).all()
    assert (first[:, 0] == first[:, 1]).all()
    assert (first == 0).mean() == pytest.approx(0.5, abs=0.04)


def test_mutation_flips_each_of_six_bits_at_its_odds(random):
    chromosome = np.zeros((10_000, 2), np.uint8)
    mutate(chromosome, 0.05, random)
    shares = np.unpackbits(chromosome.reshape(-1, 1), axis=1).mean(axis=0)
    assert shares == pytest.approx([0, 0, *[0.05] * 6], abs=0.006)


def test_breeding_raises_the_fitness_and_moves_the_weights_but_not_their_product(random, terrain):
    start = np.column_stack([np.arange(5.0, 35, 2), np.full(15, 27.0)])
    search = genetic._Search(start, 0.125, terrain, np.array([0.05, 4, 1, 0.3]), 1.3)
    genes = genetic._first_generation(start, 40, random)
    before = max(genetic._fitness(each, search) for each in genes)
    fittest = genes[genetic._breed(genes, search, 3000, random)]
    assert genetic._fitness(fittest, search) > 1.2 * before
    weights = genetic._weights(fittest, search)
    assert weights != pytest.approx(search.weights, rel=0.02)
    assert weights.prod() == pytest.approx(search.weights.prod())


def test_the_best_points_are_those_that_brute_force_finds(random, terrain):
    candidates = random.uniform(-3, 3, (6, 3, 2)) + np.column_stack([np.arange(30, 48, 3), np.full(6, 29)])[:, None]
    weights = np.array([0.1, 1, 1, 0.3])

    def energy(choices):
        points = candidates[np.arange(6), choices]
        pieces = np.array([genetic._segment(*start, *end, weights, terrain) for start, end in pairwise(points)])
        return pieces[:, 0].sum() + weights[1] * np.hypot(*np.diff(pieces[:, 1:], axis=0).T).sum()

    least = min(map(energy, product(range(3), repeat=6)))
    assert energy(genetic._cheapest_path(candidates, weights, terrain)) == pytest.approx(least)


def test_a_sagging_snake_comes_to_run_straight_across_a_crack(random, terrain):
    x = np.arange(20.0, 60)
    sagging = np.column_stack([x, 29.5 + 3 * np.exp(-(((x - 39.5) / 3) ** 2))])
    assert genetic.GeneticSnake().evolve(sagging, terrain, random)[:, 1] == pytest.approx(29.5, abs=0.7)
