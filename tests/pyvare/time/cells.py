"""Events on a small grid of cells and hours, and Poisson regression on their counts."""

import numpy as np
import pandas as pd

import pyvare

START, END = "2019-11-20", "2021-02-10"
X, Y = np.arange(6) + 0.5, np.arange(4) + 0.5
WINDOW = pyvare.Box([0, 0], [6, 4])
_RANDOM = np.random.default_rng(0)
ELEV = pyvare.Raster(900 + 100 * _RANDOM.normal(size=(4, 6)), X, Y)
SOIL = pyvare.Raster(_RANDOM.integers(0, 3, (4, 6)), X, Y, levels=["clay", "loam", "sand"])
RAIN = {
    month: pyvare.Raster(_RANDOM.gamma(4, 0.25, (4, 6)), X, Y)
    for month in pd.date_range("2019-11-30", periods=20, freq="ME")
}
HEAT = pd.Series(_RANDOM.normal(size=600), pd.date_range("2019-11-01", periods=600))
DATA = {"elev": ELEV, "soil": SOIL, "rain": RAIN, "heat": HEAT}


def table(step="D", start=START, end=END):
    """A row for each cell and step of time, with the covariates in its middle."""
    edges = pd.date_range(start, end, freq=step)
    times = pd.DataFrame({"start": edges[:-1], "length": edges[1:] - edges[:-1]})
    x, y = np.meshgrid(X, Y)
    places = {"x": x, "y": y, "elev": ELEV.values, "soil": SOIL.values}
    rows = pd.DataFrame({k: np.ravel(v) for k, v in places.items()}).merge(times, how="cross")
    rows["date"], rows["days"] = rows.start + rows.length / 2, rows.length / pd.Timedelta("1D")
    rows["t"] = (rows.date - pd.Timestamp(START)) / pd.Timedelta("1D")
    rows["heat"] = HEAT.reindex(rows.date.dt.floor("D")).to_numpy()
    month = (rows.date.dt.year - 2019) * 12 + rows.date.dt.month - 11
    cube = np.array([own.values for own in RAIN.values()])
    rows["rain"] = cube[month, rows.y.astype(int), rows.x.astype(int)]
    rows["sin"], rows["cos"] = (f(2 * np.pi * rows.t / 365.25) for f in (np.sin, np.cos))
    return rows


def events(rows, seed=0, **options):
    """Adds the counts `n` to the rows, and gives their pattern. Hours get times within them."""
    random, z = np.random.default_rng(seed), (rows.elev - 900) / 100
    log_rate = -1 + z * (0.3 + 0.4 * rows.sin) + 0.5 * rows.cos + 0.4 * rows.rain + 0.2 * rows.heat
    rows["n"] = random.poisson(rows.days * np.exp(log_rate - 0.3 * (rows.date.dt.day_of_week > 4)))
    each = rows.loc[rows.index.repeat(rows.n)]
    coords = each[["x", "y"]] + random.uniform(-0.5, 0.5, (len(each), 2))
    dates = each.start.to_numpy() if rows.days.min() >= 1 else each.date.to_numpy()
    marks = {"date": dates, "kind": random.choice(["a", "b"], len(each))}
    ends = rows.start.min(), (rows.start + rows.length).max()
    return pyvare.PointPattern(coords, WINDOW, marks, time="date", period=ends, **options)


def levels(column):
    return list(pd.get_dummies(column, drop_first=True).to_numpy(float).T)


def design(rows, columns):
    return np.column_stack([np.ones(len(rows)), *columns])


def regression(rows, columns, offset=0):
    """The coefficients and their covariance, by Newton's method."""
    x, offset = design(rows, columns), np.log(rows.days.to_numpy()) + offset
    q, r = np.linalg.qr(x)
    beta = q.T @ np.full(len(q), np.log(rows.n.sum() / np.exp(offset).sum()))
    for _ in range(25):
        mean = np.asarray(np.exp(q @ beta + offset))
        information = q.T * mean @ q
        beta += np.linalg.solve(information, q.T @ (rows.n - mean))
    back = np.linalg.inv(r)
    return back @ beta, back @ np.linalg.inv(information) @ back.T
