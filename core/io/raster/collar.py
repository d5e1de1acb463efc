"""Margins and fill values that a file does not tag as no data."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ...feedback import Feedback
from ...runtime.translation import tr
from ...tiles.window import Window
from .pixels import Collar, Filler, PixelReader
from .sampling import Sample

_PROBES_ACROSS = 7
_PROBE_PX = 4
_MAP_SIDE = 1024
_STRIP_CELLS = 16
# A fine map decodes every block. Beyond this many pixels the map is coarse, and decodes a block for each cell.
_MAX_DECODED = 2**28
_COARSE_MAP_SIDE = 64
# A glaring roof or a deep shadow may be cut by the image's edge too, but over far less of it.
_MIN_EDGE_SHARE = 0.1
_MIN_EDGE_M = 100
_MAX_UNUSUAL_FILLERS = 2
_LOSSY_NOISE = 2
_LOSSY_SMEAR = 6
_WHITE_SHARE = 0.01
_WHITE_CORNER_PX = 16
_WIDE_WHITE_PX = 56
_MIN_STRAY_PIXELS = 16
_STRAY_SPANS = 3
_STRAY_RATIO = 8
_LOW_MARKERS = (-99, -999, -9999, -10000, -32767, -32768, -99999)
# A sensor's own ceiling, such as 2047, is a glaring roof.
HIGH_MARKERS = (255, 999, 9999, 99999, 32767, 65535)


def find_collars(pixels: PixelReader, feedback: Feedback) -> tuple[Collar, ...]:
    """Margins of one flat colour along the edge of the raster, of its data, or of each group of sheets. Logs them."""
    islands = pixels.raster.coverage.islands()
    # The maps of many islands together take no more memory than that of one.
    side = max(int(_MAP_SIDE * 2 / max(len(islands), 4) ** 0.5), _COARSE_MAP_SIDE)
    collars = tuple(collar for island in islands for collar in _collars_in(pixels, island, side, feedback))
    for value in dict.fromkeys(collar.filler.value for collar in collars):
        feedback.info(
            tr(
                "The margin with value {value} is taken as no data. Untick FIND_COLLAR if it is ground.",
                value=", ".join(f"{each:g}" for each in value),
            )
        )
    return collars


def find_stray_fill(samples: np.ndarray, bounds: Window, feedback: Feedback) -> Collar | None:
    """A value such as -999 in `samples` (bands, pixels), far from every other. It is no data anywhere.

    All bands must have it at once, unless it is a customary one below zero: bands may end in different places.
    """
    first = np.rint(samples[0])
    is_flat = (np.abs(samples - first) <= 1e-5 * np.abs(first)).all(axis=0)
    is_marker = np.isin(first, HIGH_MARKERS) | (first > 10**5)
    is_high = is_marker & (first > _STRAY_RATIO * np.percentile(first, 10))
    candidates = [(samples[0], first[is_flat & (first < 0)]), (samples[0], first[is_flat & is_high])]
    candidates += [(band, np.rint(band[np.isin(np.rint(band), _LOW_MARKERS)])) for band in samples if band.min() < 0]
    for band, found in candidates:
        values, counts = np.unique(found, return_counts=True)
        if counts.max(initial=0) < _MIN_STRAY_PIXELS:
            continue
        value = float(values[counts.argmax()])
        rest = band[np.rint(band) != value]
        low, high = np.percentile(rest, (10, 90)) if rest.size else (value, value)
        is_only_negative = value < 0 < low and counts.max() > _STRAY_RATIO * np.count_nonzero(rest < 0)
        is_far_below = value < min(low - _STRAY_SPANS * (high - low), 0)
        is_far_above = value > _STRAY_RATIO * high > 0
        if is_only_negative or is_far_below or is_far_above:
            feedback.info(
                tr("The value {value:g} is taken as no data. Untick FIND_COLLAR if it is ground.", value=value)
            )
            return Collar(Filler((value,), in_any_band=value in _LOW_MARKERS), np.ones((1, 1), bool), bounds)
    return None


def _collars_in(pixels: PixelReader, part: Window, side: int, feedback: Feedback) -> Iterator[Collar]:
    feedback.check_cancelled()
    if min(part.shape) < 16:
        return
    raster = pixels.raster
    nodata = raster.bands[pixels.layout.numbers[0] - 1].nodata if raster.palette is None else None
    customary, unusual = _likely_fillers(pixels, part, nodata)
    if not customary and not unusual:
        return
    values, valid = _thinned(pixels, part, side, feedback)
    cell_m = raster.grid.pixel_m() * (part.size / valid.size) ** 0.5
    for filler in customary + unusual:
        filled = filler.matches(values, filler.noise)
        shown = valid | filled if filler.value == (nodata,) else valid
        margin = _margin(filled & shown, _edge(shown), cell_m)
        if margin.any() and (filler in customary or _is_photograph(values, valid & ~margin)):
            valid = valid & ~margin
            yield Collar(filler, ndimage.binary_dilation(margin, iterations=3), part)


def _customary_fillers(dtype: np.dtype, nodata: float | None, *, is_lossy: bool) -> list[Filler]:
    noises = {0.0: 0, -9999.0: 0}
    if dtype.kind in "iu":
        # Resampling rounds some of a white margin down by one.
        noises.update({float(np.iinfo(dtype).min): 0, float(np.iinfo(dtype).max): 1})
    if is_lossy:
        return [Filler((value,), noise=_LOSSY_NOISE, smear=_LOSSY_SMEAR) for value in noises]
    # A tagged value needs no collar, unless compression has smeared it.
    return [Filler((value,), noise=noise, smear=noise) for value, noise in noises.items() if value != nodata]


def _likely_fillers(pixels: PixelReader, part: Window, nodata: float | None) -> tuple[list[Filler], list[Filler]]:
    """The customary and the unusual fillers seen in a few small windows. These rule out nearly every raster."""
    tops = np.linspace(part.top, part.bottom - _PROBE_PX, _PROBES_ACROSS).astype(int).tolist()
    lefts = np.linspace(part.left, part.right - _PROBE_PX, _PROBES_ACROSS).astype(int).tolist()
    windows = [Window(top, left, top + _PROBE_PX, left + _PROBE_PX) for top, left in itertools.product(tops, lefts)]
    outer = [each for each in windows if each.top in (tops[0], tops[-1]) or each.left in (lefts[0], lefts[-1])]
    probes = [pixels.read_marked(window) for window in outer]
    is_lossy = pixels.raster.is_lossy
    fillers = _customary_fillers(probes[0][0].dtype, nodata, is_lossy=is_lossy)

    def seen() -> list[Filler]:
        values, valid = (np.stack(each, axis=-3) for each in zip(*probes))
        hits = (filler.matches(values, filler.noise) & (valid | (filler.value == (nodata,))) for filler in fillers)
        return [filler for filler, hit in zip(fillers, hits) if (hit.mean(axis=(1, 2)) >= 0.5).any()]

    if seen() or not all(valid.all() for _, valid in probes):
        # The data ends short of the raster's edge, so a margin may lie anywhere.
        probes += [pixels.read_marked(window) for window in windows if window not in outer]
    flat = [values[:, :1, :1] for values, valid in probes if valid.all() and (values == values[:, :1, :1]).all()]
    colours = Counter(
        tuple(each.ravel().tolist()) for each in flat if not any(f.matches(each, f.smear) for f in fillers)
    )
    unusual = [colour for colour, count in colours.most_common(_MAX_UNUSUAL_FILLERS) if count > 1]
    if is_lossy:
        # Compression flattens calm water too, but no water is this vivid or pale, or a pure light grey.
        drawn = [each for each in unusual if max(each) >= 250 or (len(each) > 1 and min(each) == max(each) >= 127)]
        return seen(), [Filler(colour, noise=_LOSSY_NOISE, smear=_LOSSY_SMEAR) for colour in drawn]
    return seen(), [Filler(colour if len(set(colour)) > 1 else colour[:1]) for colour in unusual]


def _is_photograph(values: np.ndarray, inside: np.ndarray) -> bool:
    """Whether what a flat colour surrounds is grainy and mostly in one piece. If not, that colour is drawn ground."""
    pairs = inside[:, 1:] & inside[:, :-1]
    steps = (values[:, :, 1:] != values[:, :, :-1]).any(axis=0) & pairs
    largest = np.bincount(ndimage.label(inside)[0].ravel())[1:].max(initial=0)
    return bool(steps.sum() > 0.3 * pairs.sum() and largest > max(0.4 * inside.sum(), 0.1 * inside.size))


def _thinned(pixels: PixelReader, part: Window, side: int, feedback: Feedback) -> tuple[np.ndarray, np.ndarray]:
    """A part of the raster at a map's size. It is read in strips, so that GDAL's cache serves a block to every band."""
    rows, columns = part.shape
    strips = []
    if pixels.raster.smallest_level_px * part.size > _MAX_DECODED * pixels.raster.grid.bounds.size:
        for row in np.linspace(part.top, part.bottom - 1, min(rows, _COARSE_MAP_SIDE)).astype(int).tolist():
            feedback.check_cancelled()
            strips.append(_thinned_row(pixels, part._replace(top=row, bottom=row + 1)))
    else:
        height = min(rows, side)
        width = min(columns, side)
        cuts = [*range(0, height, _STRIP_CELLS), height]
        for start, stop in zip(cuts, cuts[1:]):
            feedback.check_cancelled()
            strip = part._replace(top=part.top + start * rows // height, bottom=part.top + stop * rows // height)
            strips.append(pixels.read_marked(strip, shape=(stop - start, width)))
    return np.concatenate([values for values, _ in strips], axis=1), np.concatenate([valid for _, valid in strips])


def _thinned_row(pixels: PixelReader, row: Window) -> tuple[np.ndarray, np.ndarray]:
    """With its first and last pixel, since a margin may be far narrower than a coarse cell."""
    values, valid = pixels.read_marked(row, shape=(1, min(row.shape[1], _COARSE_MAP_SIDE)))
    for end, column in ((0, row.left), (-1, row.right - 1)):
        values[..., [end]], valid[..., [end]] = pixels.read_marked(row._replace(left=column, right=column + 1))
    return values, valid


def _edge(valid: np.ndarray) -> np.ndarray:
    """The outermost cells that hold data."""
    inside = ndimage.binary_fill_holes(valid)
    return inside & ~ndimage.binary_erosion(inside)


def _margin(filled: np.ndarray, edge: np.ndarray, cell_m: float) -> np.ndarray:
    """The filled regions on the edge, if those that hold its corners or run far along it take up enough of it."""
    regions, count = ndimage.label(filled)
    contact = np.bincount(regions[edge & filled], minlength=count + 1)
    if not contact.any():
        return np.zeros_like(filled)
    is_margin_like = contact * cell_m >= _MIN_EDGE_M
    rows, columns = np.nonzero(edge)
    corners = [pick(diagonal) for diagonal in (rows + columns, rows - columns) for pick in (np.argmin, np.argmax)]
    is_margin_like[regions[rows[corners], columns[corners]]] = True
    if contact[is_margin_like].sum() < _MIN_EDGE_SHARE * np.count_nonzero(edge):
        return np.zeros_like(filled)
    return (contact > 0)[regions]


def without_blank_white(samples: list[Sample], bounds: Window) -> list[Sample]:
    """For the scaling: white that is no collar, but holds a corner of the raster or is wide, as a missing sheet is."""
    white = max(values.max(axis=0)[valid].max(initial=-np.inf) for _, values, valid in samples)
    blank = [valid & (values >= white - _WHITE_SHARE * abs(white)).all(axis=0) for _, values, valid in samples]
    is_cornered = any(_holds_corner(mask, window, bounds) for (window, _, _), mask in zip(samples, blank))
    if not (is_cornered or any(map(_is_wide, blank))):
        return samples
    kept = [
        (window, values, valid & ~ndimage.maximum_filter(mask, 5))
        for (window, values, valid), mask in zip(samples, blank)
    ]
    return [sample for sample in kept if sample[2].any()] or samples


def _holds_corner(mask: np.ndarray, window: Window, bounds: Window) -> bool:
    side = _WHITE_CORNER_PX
    starts = itertools.product((bounds.top, bounds.bottom - side), (bounds.left, bounds.right - side))
    corners = (Window(top, left, top + side, left + side).intersection(window) for top, left in starts)
    return any(corner.size > side and mask[corner.slices_in(window)].all() for corner in corners)


def _is_wide(mask: np.ndarray) -> bool:
    side = _WIDE_WHITE_PX
    return np.count_nonzero(mask) >= side**2 and bool(ndimage.minimum_filter(mask, side, mode="constant").any())
