"""Several smoothers, averaged by how well each predicts the points nearby."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ..points import Array
from .corners import find_corner
from .merge_repeats import Condensed, roughness
from .smoother import Sample, Smoother

#: The power of T along the axis (0 stands for ln T), and the order of the random derivative.
Member = tuple[float, int]
MEMBERS: tuple[Member, ...] = ((0, 2), (0, 3), (0, 4), (0, 5), (0.5, 2), (0.5, 3), (0.5, 4))
NEIGHBOURS = 3.0
# Leave-one-out scores of neighbours are not independent evidence, so each counts for less.
TEMPERING = 0.3
# Until the points say otherwise, ln T is the likelier axis.
AXIS_HANDICAP = 1.0
# The log odds that the points' noise is near what they state, or what is typical.
BENEFIT_OF_DOUBT = 1.5
# Ten points that are rougher than 1.5 % of T show a knee, not noise. More can tell them apart.
MOST_NOISE_PER_POINT = 1.5e-3
# However little its neighbours can check a point, it is believed to within this factor.
MOST_UNDERSTATED = 6.0


class Ensemble:
    def __init__(
        self,
        data: Condensed,
        members: Sequence[Member] = MEMBERS,
        start: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        self.data = data
        self._start, self.corner = start or {}, find_corner(data)
        self._pilots: dict[str, Smoother] = {}
        usable = [m for m in members if m[1] <= max(min(o for _, o in members), len(data.y) - 2)]
        self._noisy = self._noisier_than_stated([m for m in usable if m[0] == 0])
        self.smoothers = {member: self._smoother(member, self._noisy) for member in usable}
        scores, errors = [], []
        for smoother in self.smoothers.values():
            error, sd = smoother.leave_one_out()
            errors.append(error)
            scores.append(-np.log(sd) - 2.5 * np.log1p((error / sd) ** 2 / 4))  # Student, 4 d.o.f.
        self._errors, self._scores = np.array(errors), np.array(scores)
        self._scores[:, [0, -1]] /= 2  # those are extrapolations

    def _smoother(self, member: Member, noisy: bool) -> Smoother:
        name, (power, order), data = _name(member) + ", noisy" * noisy, member, self.data
        if name not in self._pilots:
            guess = np.maximum(data.guess, self._seen_noise / 2) if noisy else data.guess
            x = self._axis(data.ln_T, power)
            start = np.array(self._start[name]) if name in self._start else None
            sample = Sample(
                x, data.y, data.stated, guess, x[[self.corner.index] if self.corner else []]
            )
            self._pilots[name] = Smoother(sample, order, start)
        return self._pilots[name]

    @cached_property
    def _seen_noise(self) -> Array:
        """What the points' noise would be, if all their roughness were noise."""
        data = self.data
        rough = roughness(data.ln_T, data.y) / data.slope[2:-2]
        return np.asarray(1.48 * np.median(rough) * data.slope)

    def _noisier_than_stated(self, members: Sequence[Member]) -> bool:
        """Whether noise explains the points' roughness better than a curve that threads them.

        A smoother that starts from the stated noise can settle on either, so both are tried.
        The stiffest member tells them apart soonest; with few points a softer one is asked too.
        """
        data = self.data
        if len(data.y) < 5:
            return False
        if np.median(self._seen_noise / np.sqrt(data.stated + data.guess**2)) < 3:
            return False
        if np.median(self._seen_noise / data.slope) > MOST_NOISE_PER_POINT * len(data.y):
            return False
        return any(
            self._smoother(pilot, True).cost + BENEFIT_OF_DOUBT < self._smoother(pilot, False).cost
            for pilot in sorted(members)[-3 if len(data.y) < 16 else -1 :: 2]
        )

    def _axis(self, ln_T: Array, power: float) -> Array:
        low, high = self.data.ln_T[[0, -1]]
        if power == 0:
            return np.asarray(2 * (ln_T - low) / (high - low) - 1)
        return np.asarray(2 * np.expm1(power * (ln_T - low)) / np.expm1(power * (high - low)) - 1)

    def weights(self, ln_T: Array, blind: bool = False) -> Array:
        """Each member's share, a row for each. If `blind`, a point has no say in its own."""
        ranks = np.arange(len(self.data.y))
        near = (np.interp(ln_T, self.data.ln_T, ranks) - ranks[:, None]) / NEIGHBOURS
        score = TEMPERING * self._scores @ (np.exp(-(near**2) / 2) * ((near != 0) | (not blind)))
        score -= [[AXIS_HANDICAP * (power != 0)] for power, _ in self.smoothers]
        weights = np.exp(score - score.max(axis=0))
        return np.asarray(weights / weights.sum(axis=0))

    def predict(
        self, ln_T: Array, stencil: Sequence[float] = (1,), step: float = 0
    ) -> tuple[Array, Array]:
        """The curve and its standard uncertainty, which includes the members' disagreement.

        A `stencil` gives instead that combination of values `step` apart: a derivative.
        """
        offsets = step * (np.arange(len(stencil)) - (len(stencil) - 1) / 2)
        weights, count = self.weights(ln_T), len(self.data.y)
        means, from_noise, from_bends = [], np.zeros((len(ln_T), count)), np.zeros(len(ln_T))
        for ((power, _), smoother), share in zip(self.smoothers.items(), weights, strict=True):
            axes = [self._axis(ln_T + offset, power) for offset in offsets]
            mean, noise, bends = smoother.predict(axes, stencil)
            means.append(mean)
            from_noise += share[:, None] * noise
            from_bends += share * bends
        mean = (weights * means).sum(axis=0)
        # Noise that is only estimated may be larger, and the members then disagree on what is
        # noise. Where it is known, their disagreement mostly repeats `from_bends`.
        # The three factors are set by coverage: see benchmarks/band_coverage.py.
        estimated = np.clip(1 - self.data.stated / self.noise**2, 0, 1)
        from_noise *= 1 + 9 / count * estimated
        doubt = 0.5 + 0.7 * np.interp(ln_T, self.data.ln_T, estimated)
        disagreement = doubt**2 * (weights * (means - mean) ** 2).sum(axis=0)
        return mean, np.sqrt((from_noise**2).sum(axis=1) + from_bends**2 + disagreement)

    @cached_property
    def noise(self) -> Array:
        """The standard deviation of each condensed point."""
        noises = [smoother.noise for smoother in self.smoothers.values()]
        return np.asarray((self.weights(self.data.ln_T) * noises).sum(axis=0))

    def left_out(self) -> Array:
        """Each condensed point less its prediction from the others."""
        return np.asarray((self.weights(self.data.ln_T, blind=True) * self._errors).sum(axis=0))

    def hidden_noise(self, ln_T: Array) -> Array:
        """What the points may scatter by beyond `noise`, unseen where the curve's bends hide it.

        Stated uncertainties are often too small, and only its neighbours can check a point. So its
        noise may be halfway, in the logarithm, to the error with which they predict it.
        """
        missed = np.pad(np.log1p(np.abs(self.left_out()) / self.noise), 1, "edge")
        excess = np.expm1(np.convolve(missed, [0.25, 0.5, 0.25], "valid")) - 1
        hidden = self.noise * np.sqrt(np.clip(excess, 1e-6, MOST_UNDERSTATED**2))
        return np.asarray(np.exp(np.interp(ln_T, self.data.ln_T, np.log(hidden))))

    def shares(self) -> dict[str, float]:
        shares = self.weights(self.data.ln_T).mean(axis=1).tolist()
        return dict(zip(map(_name, self.smoothers), shares, strict=True))

    def n_parameters(self) -> float:
        counts = [smoother.n_parameters for smoother in self.smoothers.values()]
        return float(np.dot(list(self.shares().values()), counts))

    def state(self) -> dict[str, list[float]]:
        """What `start` takes."""
        return {name: s.weights.round(2).tolist() for name, s in self._pilots.items()}


def _name(member: Member) -> str:
    return f"order {member[1]} in {f'T^{member[0]:g}' if member[0] else 'ln T'}"
