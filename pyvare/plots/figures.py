"""Which figure each class of object gets."""

from collections.abc import Callable
from typing import Any

from pyvare.data.pattern import PointPattern
from pyvare.data.raster import Raster
from pyvare.data.window import Window
from pyvare.data.zones import Zones
from pyvare.plots import curves, effects, fit_maps, maps, ranges
from pyvare.results.clustering import Clustering
from pyvare.results.diagnosis import Diagnosis
from pyvare.results.effect import Effect
from pyvare.results.evaluation import Evaluation
from pyvare.results.fit import Fit
from pyvare.results.importance import Importance
from pyvare.results.range_change import RangeChange
from pyvare.results.replicates import PatternChecks
from pyvare.results.scales import Scales

_FIGURES: dict[type, Callable[..., Any]] = {
    Window: maps.draw_window,
    PointPattern: maps.draw_pattern,
    Raster: maps.draw_raster,
    Zones: maps.draw_zones,
    Fit: fit_maps.draw_fit,
    Effect: effects.draw_effect,
    Evaluation: ranges.draw_evaluation,
    Importance: ranges.draw_importance,
    RangeChange: ranges.draw_range_change,
    Diagnosis: curves.draw_diagnosis,
    PatternChecks: curves.draw_pattern_checks,
    Scales: curves.draw_scales,
    Clustering: curves.draw_clustering,
}


def draw(item: object, ax: Any = None, **style: Any) -> Any:
    """Draw an object by the function for its class, and return the figure."""
    figure_of = next(_FIGURES[cls] for cls in type(item).__mro__ if cls in _FIGURES)
    return figure_of(item, ax, **style)
