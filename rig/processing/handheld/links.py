"""How one picture lies on another: from a guess, refined on their patches, or from their features alone."""

from dataclasses import dataclass

import numpy as np

from rig.arrays import Floats
from rig.processing.handheld import homography
from rig.processing.handheld.guesses import rough_guesses
from rig.processing.handheld.patches import Matches, match_details
from rig.processing.handheld.pyramid import Pyramid

# How far each parameter may stray from the guess. Where the patches do not tell, the guess stands.
_DEVIATIONS = np.array([0.02, 0.02, 0.006, 0.006, 0.002, 0.002, 0.003, 0.003])
_DIRECTIONS = homography.derivatives(np.zeros(homography.PARAMETER_COUNT))
_TOLERANCES = (40, 20, 10, 5, 3, 3)  # standard deviations; narrowing, so that the majority is found first
_MAX_MISS = 5.0
_MIN_MATCHES = 8
_GUESSES_REFINED = 3
_MIN_SHARE, _SURE_SHARE = 0.35, 0.45  # a weave alone can give 0.4 between pictures of different places
_MIN_FOOTING, _SURE_FOOTING = 0.3, 1.0


@dataclass(frozen=True)
class Link:
    """`matrix` maps the other picture onto the key, and the matches are those that bear it out."""

    matrix: Floats
    matches: Matches

    @property
    def is_sound(self) -> bool:
        return len(self.matches) >= _MIN_MATCHES and self.matches.share.sum() >= _MIN_SHARE

    @property
    def footing(self) -> float:
        """How many sharp patches hold the pictures together in the weakest direction. Parallel edges give none."""
        rows = self.matches.grip.reshape(-1, 2)
        return float(np.linalg.eigvalsh(rows.T @ rows)[0])

    @property
    def is_measured(self) -> bool:
        return self.footing > _MIN_FOOTING

    @property
    def is_convincing(self) -> bool:
        return self.is_sound and self.footing > _SURE_FOOTING and self.matches.share.sum() >= _SURE_SHARE

    @property
    def certainty(self) -> float:
        """Ranks rival links: a repeated border also holds firmly, but leaves the lettering unexplained."""
        return float(self.footing * self.matches.share.sum() ** 2)

    @property
    def merit(self) -> float:
        """How much the pictures still have in common."""
        return float(len(self.matches) * self.matches.share.sum())

    @property
    def brightening(self) -> float:
        return float(np.median(self.matches.brightening))


def link_near(key: Pyramid, other: Pyramid, guess: Floats, looseness: float = 1.0) -> Link:
    """With a `looseness` above 1 the guess is rougher than that of one frame from the last."""
    link = fit(match_details(key.coarse, other.coarse, guess), guess, looseness)
    for _ in range(1 if looseness == 1 else 2):
        link = fit(match_details(key.fine, other.fine, link.matrix), link.matrix, looseness)
    return link


def link_anywhere(key: Pyramid, other: Pyramid, looseness: float) -> Link | None:
    """For pictures that may lie any way round, or not overlap at all."""
    rough = [
        fit(match_details(key.coarse, other.coarse, guess), guess, looseness) for guess in rough_guesses(key, other)
    ]
    likeliest = sorted(rough, key=lambda link: -link.certainty)[:_GUESSES_REFINED]
    links = [link_near(key, other, link.matrix, looseness) for link in likeliest]
    return max((link for link in links if link.is_convincing), key=lambda link: link.certainty, default=None)


def fit(matches: Matches, guess: Floats, looseness: float = 1.0) -> Link:
    """The map near the guess that most of the matches agree on."""
    prior = np.diag((looseness * _DEVIATIONS) ** -2)
    design = matches.whitening @ homography.slopes(guess, _DIRECTIONS @ guess, matches.in_other)
    change, matrix = np.zeros(len(prior)), guess
    for tolerance in _TOLERANCES:
        misses = whitened(matches, homography.apply(matrix, matches.in_other) - matches.in_key)
        weighted = (design * robust_weights(misses, tolerance)[:, None, None]).reshape(-1, len(prior))
        normal = weighted.T @ design.reshape(weighted.shape) + prior
        change -= np.linalg.solve(normal, weighted.T @ misses.ravel() + prior @ change)
        matrix = homography.from_parameters(change) @ guess
    misses = whitened(matches, homography.apply(matrix, matches.in_other) - matches.in_key)
    return Link(matrix / matrix[2, 2], matches.only(np.linalg.norm(misses, axis=1) < _MAX_MISS))


def whitened(matches: Matches, misses: Floats) -> Floats:
    return np.einsum("nij,nj->ni", matches.whitening, misses)


def robust_weights(misses: Floats, tolerance: float) -> Floats:
    """Geman and McClure's: a match far past the tolerance has no say."""
    return (1 + (misses**2).sum(axis=1) / tolerance**2) ** -2
