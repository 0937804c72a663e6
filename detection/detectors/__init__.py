"""The rhythm detectors, one method a file. Each is imported on use, so none slows another's start."""

from pkgutil import resolve_name
from typing import NamedTuple

from detection.detectors.base import Detection, Detector
from detection.errors import InputError

__all__ = ["DEFAULT_DETECTOR", "DETECTORS", "Detection", "Detector", "load_detector"]


class Entry(NamedTuple):
    # "module:attribute" of a `Detector` in this package.
    target: str
    title: str


DEFAULT_DETECTOR = "kennedy-rf"
DETECTORS = {
    "afweb": Entry("default:DETECTOR", "afweb: intervals, P waves and QRS shape"),
    "kennedy-rf": Entry("kennedy:FOREST", "Kennedy 2016: random forest"),
}


def load_detector(name: str) -> Detector:
    if name not in DETECTORS:
        raise InputError(f"There is no detector {name!r}. Choose one of: {', '.join(DETECTORS)}.")
    detector: Detector = resolve_name(f"{__name__}.{DETECTORS[name].target}")
    return detector
