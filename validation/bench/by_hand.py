"""What a user would write without pyvare: Newton's method on the pixels, also as a script."""

import sys

import numpy as np


def newton(layers: np.ndarray, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes and their errors. `pixels` has the column and row of each point."""
    terms = layers[:, np.isfinite(layers[0])].T.astype(np.float64)
    observed = layers[:, pixels[:, 1], pixels[:, 0]].mean(axis=1, dtype=np.float64)
    return solved(terms, observed, len(pixels))


def solved(terms: np.ndarray, observed: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """From the terms at the pixels, one in each column, and their means at `count` points."""
    theta = np.zeros(len(observed))
    while True:
        shares = np.exp(terms @ theta)
        shares /= shares.sum()
        expected = shares @ terms
        covariance = (terms.T * shares) @ terms - np.outer(expected, expected)
        inverse = np.linalg.inv(covariance)
        step = inverse @ (observed - expected)
        theta += step
        if step @ covariance @ step < 1e-12 * len(step):
            return theta, np.sqrt(inverse.diagonal() / count)


if __name__ == "__main__":
    import rasterio

    files = [rasterio.open(path) for path in sys.argv[2:]]
    points = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
    found = np.column_stack(~files[0].transform * tuple(points.T)).astype(int)
    print(newton(np.array([file.read(1) for file in files]), found))
