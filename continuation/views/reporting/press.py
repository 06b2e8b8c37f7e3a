"""Print figures in other processes, while this one goes on with the analyses. Matplotlib would hold its interpreter."""

import collections
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from continuation import progress, threads
from continuation.children import Child, Ending

if TYPE_CHECKING:  # the children are started before this process waits for these imports
    from continuation.views.figures.description import Chart
    from continuation.views.figures.plot import Drawable
    from continuation.views.figures.saving import Images

MOST_CHILDREN = 3


class _Order(NamedTuple):
    subject: "Drawable"
    formats: Sequence[str]
    images: "Future[Images]"


class Press:
    """The children take the charts as they come. `finish` prints all the rest here, with any that a child failed on."""

    def __init__(self) -> None:
        self._shared, self._own = collections.deque[_Order](), collections.deque[_Order]()
        self._change, self._in_hand, self._is_closed = threading.Condition(), 0, False
        count = min(threads.processors() - 1, MOST_CHILDREN)
        self._children = [Child("continuation.views.figures.saving") for _ in range(count)]
        self._feeders = [threading.Thread(target=self._feed, args=[child], daemon=True) for child in self._children]
        for feeder in self._feeders:
            feeder.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._change:
            self._is_closed = True
            self._change.notify_all()
        for child, feeder in zip(self._children, self._feeders, strict=True):
            child.close()
            feeder.join()

    def order(self, subject: "Drawable", formats: Sequence[str]) -> "Future[Images]":
        from continuation.views.figures.description import Chart

        order = _Order(subject, formats, Future())
        with self._change:
            (self._shared if isinstance(subject, Chart) and _has_usual_style() else self._own).append(order)
            self._change.notify_all()
        return order.images

    def finish(self) -> None:
        from continuation.views.figures.plot import figure_of
        from continuation.views.figures.saving import images_of

        while True:
            with self._change:
                self._change.wait_for(lambda: self._own or self._shared or not self._in_hand)
                if not (left := len(self._own) + len(self._shared)):
                    return
                subject, formats, images = self._own.popleft() if self._own else self._shared.pop()
            try:
                with progress.stage(f"Drawing figures ({left} left)"):
                    images.set_result(images_of(figure_of(subject), formats))
            except Exception as error:  # the other figures are still worth having
                images.set_exception(error)

    def _feed(self, child: Child) -> None:
        images: Any = None
        while images is not Ending.DIED:
            with self._change:
                self._change.wait_for(lambda: self._shared or self._is_closed)
                if self._is_closed:
                    return
                order, images = self._shared.popleft(), Ending.DIED
                self._in_hand += 1
            try:
                images = _printed_by(child, order)
            finally:
                with self._change:
                    if images is Ending.DIED:
                        self._own.append(order)
                    else:
                        order.images.set_result(images)
                    self._in_hand -= 1
                    self._change.notify_all()


def _printed_by(child: Child, order: _Order) -> Any:
    from continuation.views.figures.saving import chart_images

    child.start(chart_images, _without_hovers(order.subject), order.formats)  # type: ignore[arg-type]
    images = child.answers.get()
    return images if images is Ending.DIED or child.answers.get() is Ending.FINISHED else Ending.DIED


def _without_hovers(chart: "Chart") -> "Chart":
    """Those are functions, which only a page calls."""
    return replace(
        chart,
        strokes=[mark._replace(hover=None) for mark in chart.strokes],
        markers=[mark._replace(hover=None) for mark in chart.markers],
        facets=[mark._replace(hover=None) for mark in chart.facets],
        insets=[inset._replace(content=_without_hovers(inset.content)) for inset in chart.insets],
    )


def _has_usual_style() -> bool:
    """A child would not know of the settings or the fonts that a script has chosen."""
    from matplotlib import rcParams, rcParamsOrig

    return all(rcParams[key] == rcParamsOrig[key] for key in rcParams if key not in ("backend", "interactive"))
