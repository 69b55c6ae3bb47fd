"""The matplotlib axes on which a plot method draws."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@contextmanager
def axes_or_new(ax: "Axes | None") -> Iterator["Axes"]:
    """The caller's axes or a new pyplot figure's. They get a legend afterwards."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    yield ax
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
