"""A figure with a slider, as HTML that needs no kernel, no network and no script library."""

import base64
import html
import io
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

if TYPE_CHECKING:
    from IPython.display import HTML

_COLOURS = 256  # a palette halves the size of each frame
# The handlers find their elements by position, so that two sliders on one page need no ids.
_SHOW = (
    "const frames = this.closest('.slider').querySelectorAll('img');"
    "frames.forEach((frame, index) => frame.style.display = index == this.value ? 'block' : 'none');"
    "this.nextElementSibling.textContent = frames[this.value].alt"
)
_PLAY = (
    "const bar = this.nextElementSibling; clearInterval(this.timer); this.playing = !this.playing;"
    "this.textContent = this.playing ? 'Pause' : 'Play';"
    "if (this.playing) this.timer = setInterval(() => {"
    "bar.value = (Number(bar.value) + 1) % (Number(bar.max) + 1); bar.dispatchEvent(new Event('input')) }, 150)"
)


def slider(figure: Figure, draw: Callable[[int], object], labels: Sequence[str]) -> "HTML":
    """Turn a figure into frames that a slider steps through.

    Args:
        figure: the figure to show. It is closed afterwards.
        draw: `draw(index)` updates the figure to the frame of that index.
        labels: one caption for each frame.

    Returns:
        HTML that holds every frame, and shows itself in a notebook.

    Example:
        >>> import matplotlib.pyplot as plt
        >>> figure, ax = plt.subplots(figsize=(2, 1))
        >>> qpm.plots.slider(figure, lambda index: ax.set_xlim(0, index + 1), ["near", "far"]).data.count("<img")
        2
    """
    from IPython.display import HTML  # slow to import

    canvas, frames = FigureCanvasAgg(figure), []
    for index, label in enumerate(labels):
        draw(index)
        canvas.draw()
        figure.set_layout_engine("none")  # later frames keep the first one's layout
        picture, file = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"), io.BytesIO()
        picture.quantize(_COLOURS, dither=Image.Dither.NONE).save(file, "png")
        source = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
        style = f"display:{'none' if index else 'block'};max-width:100%"
        frames.append(f'<img alt="{html.escape(label)}" style="{style}" src="{source}">')
    plt.close(figure)
    return HTML(
        f'<div class="slider">{"".join(frames)}<div style="display:flex;gap:1em;align-items:center;max-width:40em">'
        f'<button type="button" style="width:5em" onclick="{_PLAY}">Play</button>'
        f'<input type="range" aria-label="frame" autocomplete="off" min="0" max="{len(labels) - 1}" value="0" '
        f'style="flex:1" oninput="{_SHOW}"><span style="width:8em">{html.escape(labels[0])}</span></div></div>'
    )
