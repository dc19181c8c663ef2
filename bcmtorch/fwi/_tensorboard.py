"""What a refinement tells its loggers."""

from typing import Any

import numpy as np
from lightning.pytorch.loggers import TensorBoardLogger

from ._data import Batch
from ._objective import Evaluation

_DPI = 80  # A picture then about fills the width of a card.


def log_iteration(module: Any, batch: Batch, evaluation: Evaluation, values: dict[str, float]) -> None:
    """Numbers in every iteration; pictures in the first, and at the end of each band."""
    for logger in module.loggers:
        logger.log_metrics(values, step=module.iteration)
        if isinstance(logger, TensorBoardLogger) and (
            module.iteration == 1 or batch.position + 1 == batch.band.iterations
        ):
            for name, picture in _pictures(module, batch, evaluation).items():
                logger.experiment.add_image(name, picture, module.iteration, dataformats="HWC")


def _pictures(module: Any, batch: Batch, evaluation: Evaluation) -> dict[str, np.ndarray]:
    from .. import plots  # Slow to import, and often not needed.

    model, observed = module.model, batch.observed
    title = f"iteration {module.iteration}, frequencies up to {batch.band.frequency:.3g}"
    figures = {
        "model": plots.model(model, title=title),
        "gradient": plots.field(evaluation.gradient * model.speed, model, title=title, label="∂ misfit / ∂ log c"),
        "residual": plots.gather(observed.for_misfit(evaluation.residual), 0, title=title),
    }
    if module.truth is not None:
        figures["error map"] = plots.error_map(model, module.truth, title=title)
    return {name: pixels(figure) for name, figure in figures.items()}


def pixels(figure: Any) -> np.ndarray:
    """(height, width, 3)."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3]
