"""A Matplotlib figure that notebooks show. Importing this imports Matplotlib."""

from matplotlib.figure import Figure

from .canvas import render


class ShownFigure(Figure):
    """Jupyter shows plain figures only once pyplot has been used, which would also keep every figure alive."""

    def _repr_png_(self) -> bytes:
        return render(self)
