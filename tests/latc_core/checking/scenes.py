"""Made-up sites, each as series × steps. Every seed gives another one."""

import numpy as np


def wander(rng, shape, memory):
    """Noise of unit size that forgets over `memory` steps."""
    from scipy.signal import lfilter

    keep = np.exp(-1 / memory)
    shape = np.atleast_1d(shape)
    shocks = rng.normal(size=(*shape[:-1], shape[-1] + 5 * int(memory) + 1))
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], shocks)[..., -shape[-1] :]


def thermometers(seed, n_days=30, season=48, apart=0.0):
    """Five that share the weather, and agree to about 0.2 degrees."""
    rng, steps = np.random.default_rng(seed), np.arange(n_days * season)
    shared = 20 + 1.5 * np.sin(2 * np.pi * steps / season) + wander(rng, len(steps), 2 * season)
    own = 0.15 * wander(rng, (5, len(steps)), season / 3) + rng.normal(0, 0.05, (5, len(steps)))
    return (shared + own + apart * np.array([[0.5], [-0.5], [-0.1], [0], [0.25]])).round(2)


def sunshine(seed, n_days=21):
    """The share of full sun at each quarter of an hour. Every fifth day is clear."""
    rng, steps = np.random.default_rng(seed), np.arange(96 * n_days)
    is_clear = (np.arange(n_days) % 5 == 4).repeat(96)
    clouds = rng.uniform(0.3, 0.6, n_days).repeat(96) * (1 + 0.08 * wander(rng, len(steps), 3))
    return np.sin(2 * np.pi * (steps % 96 - 20) / 112).clip(0) * np.where(is_clear, 1, clouds)


def roofs(seed, peaks=(4000, 4000, 4000, 4000)):
    rng = np.random.default_rng([seed, 1])
    sun = sunshine(seed) * np.array(peaks)[:, None]
    return (sun * rng.normal(1, 0.015, sun.shape)).round()


def tanks(seed, n_series=1, n_hours=960):
    """They are filled and drawn from every day."""
    rng, hours = np.random.default_rng(seed), np.arange(n_hours)
    return 70 + 10 * np.sin(2 * np.pi * hours / 24) + rng.normal(0, 0.25, (n_series, n_hours))


def drained(levels, n_hours, rate=1.3):
    """The first tank's pump has been off for the last hours."""
    noise = np.random.default_rng(0).normal(0, 0.2, n_hours)
    levels = levels.copy()
    levels[0, -n_hours:] = levels[0, -n_hours - 1] - rate * np.arange(1, n_hours + 1) + noise
    return levels


def workshops(seed, n_series=1, n_days=28):
    """Hourly loads that have only their working hours in common."""
    rng, hours = np.random.default_rng(seed), np.arange(24 * n_days)
    day = 12 + 18 * np.exp(-(((hours % 24 - 12) / 4) ** 2))
    return day * np.exp(0.06 * wander(rng, (n_series, len(hours)), 3))


def weather_logger(seed, n_hours=504):
    """Temperature, humidity and air pressure."""
    rng, day = np.random.default_rng(seed), np.sin(2 * np.pi * np.arange(n_hours) / 24)
    weather = wander(rng, (3, n_hours), 30) * [[1.5], [4], [0.5]]
    return (weather + [[20], [60], [100]] + day * [[3], [-8], [0.05]]).round(2)
