"""A figure with sliders beside it. docs/teaching.md shows how to use it.

One output serves every reader. It holds a still picture, for GitHub and for a Jupyter without
widgets. In a running notebook it also holds live sliders. In a notebook that is being rebuilt it
holds a frame for every setting instead, from which the book and the slides make their own sliders.
"""

import base64
import io
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from html import escape
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial.distance import cdist

from pbrepro.kernels.jit import always_compile
from pbrepro.studies.showing.figures import SHOWN_DPI

REBUILDING = "PBREPRO_FRAMES"  # the environment variable that asks for frames in place of widgets
DPI, COLOURS = 110, 96  # a frame is kept light, since a committed notebook holds all of them

Position = tuple[int, ...]  # where each slider stands


@dataclass(frozen=True)
class Slider:
    """A setting's label, the values that it can take, and the one to start at (or the first)."""

    label: str
    values: Sequence[Any]
    start: Any = None

    def __post_init__(self) -> None:
        if len(self.values) < 2:
            raise ValueError(f"The slider {self.label!r} needs at least two values.")
        if self.start is not None and self.start not in self.values:
            raise ValueError(f"The slider {self.label!r} has no value {self.start!r} to start at.")

    @property
    def first(self) -> int:
        return 0 if self.start is None else list(self.values).index(self.start)

    @property
    def marks(self) -> list[str]:
        return [f"{value:g}" if isinstance(value, float) else str(value) for value in self.values]


def figure(draw: Callable[..., Figure], *sliders: Slider, alt: str) -> None:
    """Show the figure that `draw` returns when it is given one value from each slider.

    `alt` describes it, and how it moves, for readers who cannot see it.
    """
    from IPython.display import display

    always_compile()  # any wait then falls while the cell runs, and not when a slider moves

    @cache
    def frame(position: Position) -> str:
        return _png(draw(*(s.values[k] for s, k in zip(sliders, position, strict=True))))

    start, alt = tuple(slider.first for slider in sliders), " ".join(alt.split())
    width = Image.open(io.BytesIO(base64.b64decode(frame(start)))).width * SHOWN_DPI // DPI
    content: dict[str, Any] = {"image/png": frame(start), "text/plain": alt}
    metadata: dict[str, Any] = {"image/png": {"alt": alt, "width": width}}
    if os.environ.get(REBUILDING):
        positions = product(*(range(len(slider.values)) for slider in sliders))
        metadata["controls"] = {
            "sliders": [{"label": s.label, "marks": s.marks, "start": s.first} for s in sliders],
            # The last slider moves fastest. The still is not stored twice.
            "frames": [None if position == start else frame(position) for position in positions],
        }
    else:
        content = _live(frame, sliders, f'alt="{escape(alt)}" width="{width}"') | content
    display(content, raw=True, metadata=metadata)


def _png(drawn: Figure) -> str:
    """The whole canvas, so that the frames have one size, in few colours and as base64 text."""
    if not isinstance(drawn, Figure):
        raise TypeError("The drawing function must return its figure.")
    full, light = io.BytesIO(), io.BytesIO()
    drawn.savefig(full, format="png", dpi=DPI, pil_kwargs={"compress_level": 0})
    plt.close(drawn)
    _in_few_colours(Image.open(full).convert("RGB")).save(light, "png")
    return base64.b64encode(light.getvalue()).decode()


def _in_few_colours(image: Image.Image) -> Image.Image:
    """Pillow's palette alone would tint the greys, so the commonest colours are kept exactly."""
    pixels = np.asarray(image)
    codes, where, counts = np.unique(
        pixels @ [65536, 256, 1], return_inverse=True, return_counts=True
    )
    colours = codes[:, None] // [65536, 256, 1] % 256
    spread = Image.fromarray(colours[None].astype(np.uint8)).quantize(COLOURS // 2).getpalette()
    commonest = colours[np.argsort(-counts, kind="stable")[: COLOURS // 2]]
    palette = np.vstack([commonest, np.reshape(spread or [], (-1, 3))])
    nearest = cdist(colours, palette).argmin(axis=1).astype(np.uint8)
    reduced = Image.fromarray(nearest[where].reshape(pixels.shape[:2]))
    reduced.putpalette(palette.astype(np.uint8).tobytes())
    return reduced


def _live(
    frame: Callable[[Position], str], sliders: Sequence[Slider], attributes: str
) -> dict[str, Any]:
    """The widgets' part of the output, which is empty if ipywidgets is not installed."""
    try:
        import ipywidgets as widgets
    except ImportError:
        print("Only a still picture is shown. For its sliders, run `%pip install ipywidgets`.")
        return {}
    picture = widgets.HTML()  # the Image widget has no alt text
    handles = [
        widgets.SelectionSlider(
            options=[(mark, k) for k, mark in enumerate(slider.marks)],
            value=slider.first,
            description=slider.label,
            continuous_update=False,
            style={"description_width": "initial"},
            layout={"width": "36em", "max_width": "95%"},
        )
        for slider in sliders
    ]

    def redraw(change: Any = None) -> None:
        try:
            png = frame(tuple(handle.value for handle in handles))
        except Exception as error:  # Jupyter would hide it in a log, and leave the old picture
            picture.value = f"<pre>This setting could not be drawn: {escape(repr(error))}</pre>"
        else:
            source = f"data:image/png;base64,{png}"
            picture.value = f'<img {attributes} style="max-width: 100%" src="{source}">'

    for handle in handles:
        handle.observe(redraw, "value")
    redraw()
    return widgets.VBox([*handles, picture])._repr_mimebundle_()
