"""Lines and stations over known sources, and the errors of what is made of them."""

import numpy as np

from solvers import Dataset
from solvers.synthetic.gaussian_field import GaussianField, power_law

SIDE, SPEED = 12e3, 50.0
INSIDE = np.linspace(2e3, 10e3, 21)
TARGET = Dataset.from_grid(INSIDE, INSIDE, height=0.0, geographic=False)
FIELD = GaussianField.over(
    Dataset.from_grid([0, SIDE], [0, SIDE], height=0.0, geographic=False),
    power_law(2, longest=12e3, depth=700),
    shortest=600,
    rms=8,
)


def lines(count=11, step=300.0, ties=2):
    along = np.arange(0, SIDE + 1, step)
    across = np.r_[np.linspace(0, SIDE, count), SIDE * (np.arange(ties) + 0.6) / max(ties, 1)]
    line, place = np.indices((across.size, along.size)).reshape(2, -1)
    return Dataset(
        east=np.where(line < count, across[line], along[place]),
        north=np.where(line < count, along[place], across[line]),
        height=300 + 10 * np.sin(line + along[place] / 2e3),
        geographic=False,
        line=line,
        time=along[place] / SPEED,
    )


def stations(count, seed=0):
    east, north, height = (
        np.random.default_rng(seed).uniform([0, 0, 250], [SIDE, SIDE, 350], (count, 3)).T
    )
    return Dataset(east=east, north=north, height=height, geographic=False)


def measured(sources, positions, noise, channels=("gravity",), seed=0):
    exact, random = sources.observe(positions, channels).channels, np.random.default_rng(seed)
    return positions.with_channels({name: random.normal(exact[name], noise) for name in exact})


def errors(result, sources, name="gravity"):
    return result.values.channels[name] - sources.observe(result.values, (name,)).channels[name]


def coverage(result, sources, name="gravity"):
    error = errors(result, sources, name)
    return np.mean(np.abs(error - error.mean()) < 2 * result.values.channels[f"{name}_sigma"])


def figure(result, key):
    return result.diagnostics[key].value
