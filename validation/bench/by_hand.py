"""What a user would write without pyvare: Newton's method on the pixels, also as a script."""

import sys

import numpy as np


def newton(layers: np.ndarray, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes and their errors. `pixels` has the column and row of each point."""
    terms = layers[:, np.isfinite(layers[0])].T.astype(np.float64)
    observed = layers[:, pixels[:, 1], pixels[:, 0]].mean(axis=1, dtype=np.float64)
    theta = np.zeros(len(layers))
    while True:
        shares = np.exp(terms @ theta)
        shares /= shares.sum()
        expected = shares @ terms
        inverse = np.linalg.inv((terms.T * shares) @ terms - np.outer(expected, expected))
        step = inverse @ (observed - expected)
        theta += step
        if np.abs(step).max() < 1e-6:
            return theta, np.sqrt(inverse.diagonal() / len(pixels))


if __name__ == "__main__":
    import rasterio

    files = [rasterio.open(path) for path in sys.argv[2:]]
    points = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
    found = np.column_stack(~files[0].transform * tuple(points.T)).astype(int)
    print(newton(np.array([file.read(1) for file in files]), found))
