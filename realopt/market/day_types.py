"""Within the day: types of day for price, solar and wind together, and days drawn from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np
from scipy.special import ndtr

from realopt._base.arrays import Floats, Ints
from realopt.market.history import History
from realopt.market.local_days import harmonics, months_apart, months_of, weekdays_of
from realopt.market.record import DayType, Hours, Output, rounded

_MOST_TYPES = 36
_FEWEST_DAYS = 5  # in a type, so that none gives away a real day
_FACTORS = 8
_LEVELS = 20
DRAWS = 32  # days in the pool for each month, kind of weekday and level


def fit_hours(history: History) -> Hours:
    """Cluster the days of the last 12 months. Each month's mean output comes from the whole history."""
    outputs = {name: _output(history.dates, values) for name, values in history.generation.items()}
    recent = history.last_year()
    means = recent.prices.mean(axis=1, keepdims=True)
    parts = [recent.prices - means]
    month = months_of(recent.dates)
    for name, output in outputs.items():
        deviation = np.array(output.deviation)[month]
        anomaly = (recent.generation[name] - np.array(output.mean)[month]) / deviation.clip(1e-3)
        parts.append(np.nan_to_num(anomaly).clip(-4, 4) * (deviation > 0))
    levels = means[:, 0] / means.mean()
    labels = _clusters(_features(recent, levels, parts), min(_MOST_TYPES, len(levels) // 10))
    return Hours(
        step_minutes=cast("Literal[15, 30, 60]", history.step_minutes),
        knee=0,
        softness=1,
        levels=rounded(np.quantile(levels, ndtr(np.linspace(-2.3, 2.3, _LEVELS)))),
        generation=outputs,
        day_types=tuple(
            _day_type(recent.dates, levels, parts, labels == label) for label in np.unique(labels)
        ),
    )


def _output(dates: np.ndarray, values: Floats) -> Output:
    known = ~np.isnan(values[:, 0])
    dates, values = dates[known], values[known]
    inside = months_of(dates) == np.arange(12)[:, None]
    # A month that the history barely covers borrows the days nearest to it.
    months = [
        values[own if own.sum() >= 10 else apart <= np.sort(apart)[19]]
        for own, apart in zip(inside, months_apart(dates), strict=True)
    ]
    return Output(
        highest=min(float(np.ceil(values.max() * 100) / 100), 1.2),
        mean=np.round([days.mean(axis=0) for days in months], 4).tolist(),
        deviation=np.round([days.std(axis=0) for days in months], 4).tolist(),
    )


def _features(recent: History, levels: Floats, parts: list[Floats]) -> Floats:
    """Describe each day so that distance weighs the price's shape most, then level, season and weather."""

    def weighted(values: Floats, weight: float) -> Floats:
        return values * np.sqrt(weight / max(values.var(axis=0).sum(), 1e-12))

    # Spikes are compressed, or each would claim a type of its own.
    shapes = np.arcsinh(parts[0] / max(2 * parts[0].std(), 1e-9))
    return np.hstack(
        [
            weighted(shapes, 1),
            weighted(np.arcsinh(levels)[:, None], 0.4),
            weighted(harmonics(recent.dates, 1), 0.2),
            *(weighted(part, 0.1) for part in parts[1:]),
        ]
    )


def _clusters(features: Floats, count: int) -> Ints:
    """Run k-means from Ward's clusters, which need no random start, and dissolve any that is too small."""
    from scipy.cluster.hierarchy import fcluster, ward

    labels = fcluster(ward(features), count, "maxclust")
    for _ in range(200):
        names, sizes = np.unique(labels, return_counts=True)
        if sizes.min() < _FEWEST_DAYS:
            names = np.delete(names, sizes.argmin())
        centres = np.array([features[labels == name].mean(axis=0) for name in names])
        nearest = names[((centres**2).sum(axis=1) - 2 * features @ centres.T).argmin(axis=1)]
        if (nearest == labels).all():
            break
        labels = nearest
    return labels


def _day_type(dates: np.ndarray, levels: Floats, parts: list[Floats], chosen: np.ndarray) -> DayType:
    days = int(chosen.sum())
    units = np.concatenate([np.full(part.shape[1], max(part.std(), 1e-9)) for part in parts])
    values = np.hstack(parts)[chosen]
    level = levels[chosen] - levels[chosen].mean()
    residuals = values - values.mean(axis=0)
    slope = level @ residuals / (level @ level + 1e-6)
    residuals -= np.outer(level, slope)
    # Prices count double in choosing the factors, as a store's margin depends on them alone.
    units[: parts[0].shape[1]] /= 2
    _, sizes, directions = np.linalg.svd(residuals / units, full_matrices=False)
    factors = (sizes[:, None] * directions * units / np.sqrt(days))[: min(_FACTORS, days - 3)]
    factors *= np.where(factors[:, :1] < 0, -1, 1)
    noise = np.sqrt((residuals.var(axis=0) - (factors**2).sum(axis=0)).clip(0))
    nearness = np.exp(-0.5 * (months_apart(dates) / 0.7) ** 2) + 1e-4

    def stored(row: Floats) -> tuple[float, ...]:
        return tuple(value for part in np.split(row, len(parts)) for value in rounded(part, 3))

    shares = nearness[:, chosen].sum(axis=1) / nearness.sum(axis=1)
    return DayType(
        days=days,
        weekend_share=round(float(np.mean(weekdays_of(dates[chosen]) >= 5)), 3),
        month_shares=tuple(rounded(share, 3) for share in shares),
        level=round(levels[chosen].mean(), 4),
        level_deviation=round(level.std(), 4),
        centre=stored(values.mean(axis=0)),
        level_slope=stored(slope),
        factors=tuple(stored(row) for row in factors),
        noise=stored(noise),
    )


@dataclass(frozen=True, eq=False)
class Pool:
    """Days drawn once from the types, in rows ordered by month, weekend, level and draw."""

    shapes: np.ndarray  # the price less its daily mean
    sizes: Floats  # the standard deviation of each shape
    generation: Mapping[str, np.ndarray]
    dips: np.ndarray  # month x step: the opposite of the solar profile, with mean 0 and deviation about 1


def draw_pool(hours: Hours) -> Pool:
    """Draw from the types and their residual covariance, with a fixed seed and in mirrored pairs."""
    steps = 1440 // hours.step_minutes
    random = np.random.Generator(np.random.PCG64(0))
    cells = 12 * 2 * len(hours.levels)
    # One draw from each equal slice of probability gives every type its due share.
    slices = (np.arange(DRAWS // 2) + random.random((cells, 1))) / (DRAWS // 2)
    bounds = _type_probabilities(hours).reshape(cells, 1, -1).cumsum(axis=2)[..., :-1]
    drawn = (slices[..., None] > bounds).sum(axis=2).ravel()
    level = np.tile(np.repeat(hours.levels, DRAWS // 2), 24)
    days = np.empty((len(drawn), 2, steps * (1 + len(hours.generation))), np.float32)
    for number, kind in enumerate(hours.day_types):
        rows = np.flatnonzero(drawn == number)
        reach = 2 * kind.level_deviation
        centre = kind.centre + np.outer((level[rows] - kind.level).clip(-reach, reach), kind.level_slope)
        residual = random.standard_normal(centre.shape) * kind.noise
        for factor in kind.factors:
            residual += np.outer(random.standard_normal(len(rows)), factor)
        days[rows, 0], days[rows, 1] = centre + residual, centre - residual
    shapes, *anomalies = np.split(days.reshape(12, -1, days.shape[2]), 1 + len(hours.generation), axis=2)
    shapes = (shapes - shapes.mean(axis=2, keepdims=True)).reshape(-1, steps)
    dearness = np.tanh(np.tile(np.repeat(hours.levels, DRAWS), 2) - 1)[:, None]
    generation = {}
    for (name, output), anomaly in zip(hours.generation.items(), anomalies, strict=True):
        mean, deviation = (np.array(rows, np.float32)[:, None] for rows in (output.mean, output.deviation))
        anomaly = anomaly + (output.level_response * dearness).astype(np.float32)
        generation[name] = (mean + deviation * anomaly).clip(0, output.highest).reshape(-1, steps)
    dips = np.zeros((12, steps))
    if solar := hours.generation.get("solar"):
        dips = np.mean(solar.mean, axis=1, keepdims=True) - solar.mean
        dips /= max(dips.std(), 1e-9)
    return Pool(shapes, shapes.std(axis=1).astype(float), generation, dips.astype(np.float32))


def _type_probabilities(hours: Hours) -> Floats:
    """Apply Bayes' rule to the month, the weekend and the level: month x weekend x level x type."""
    types = hours.day_types
    days = np.array([kind.days for kind in types])
    weekend = (days * [kind.weekend_share for kind in types] + 2 / 7) / (days + 1)
    width = np.hypot([kind.level_deviation for kind in types], 0.03)
    distance = (np.array(hours.levels)[:, None] - [kind.level for kind in types]) / width
    odds = (
        np.array([kind.month_shares for kind in types]).T[:, None, None]
        * np.array([1 - weekend, weekend])[:, None]
        * ((1 + distance**2 / 12) ** -6.5 / width)
    )
    return odds / odds.sum(axis=3, keepdims=True)
