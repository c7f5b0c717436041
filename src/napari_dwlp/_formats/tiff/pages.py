"""Sort a file's pages into images, so that none is lost but the coarser levels of a pyramid."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import tifffile
from tifffile import TiffFrame, TiffPage, TiffPageSeries

#: Slide scanners' formats, whose own metadata says which pages are levels.
SLIDES = {"svs", "qpi", "scn", "bif", "ndpi", "philips"}
#: What tifffile calls series that it has guessed, for want of a description.
GUESSED = {"generic", "uniform"}
# From one level to the next. Overviews may skip levels, so any power of two will do.
_FACTORS = (3, *(2**power for power in range(1, 11)))
_NO_DATA = 42113


@dataclass
class Contents:
    #: tifffile's name for the way in which the file describes its images.
    kind: str
    series: list[TiffPageSeries] = field(default_factory=list)
    has_levels: bool = False


def contents_of(file: tifffile.TiffFile) -> Contents:
    described = _described_series(file)
    contents = Contents(described[0].kind if described else "generic")
    sizes: set[tuple[int, int]] = set()

    def is_level(page: TiffPage) -> bool:
        size = page.imagelength, page.imagewidth
        is_flagged = page.is_reduced or page.is_subifd
        found = is_flagged and any(_is_coarser(size, finer) for finer in sizes)
        contents.has_levels |= found
        sizes.add(size)
        return found

    covered: set[int] = set()
    for one in () if contents.kind in GUESSED else described:
        for level in one.levels:
            covered.update(_indices(level, file))
        contents.has_levels |= len(one.levels) > 1
        if not is_level(one.keyframe):
            contents.series.append(one)
    rest = _pages_at(file, (index for index in range(len(file.pages)) if index not in covered))
    contents.series += _runs(page for page in rest if page.shape and not is_level(page))
    if contents.kind != "ome":
        contents.series.sort(key=lambda one: one.keyframe.treeindex)
    return contents


def stored_pages(series: TiffPageSeries) -> Iterator[Any]:
    """One for each plane, unless a single page stands for all."""
    return (series[index] for index in range(min(len(series), page_count(series))))


def page_count(series: TiffPageSeries) -> int:
    return int(series.size // max(1, series.keyframe.size))


def _described_series(file: tifffile.TiffFile) -> list[TiffPageSeries]:
    try:
        return list(file.series)
    except RuntimeError:
        # tifffile calls a file uniform after a look at four pages, and fails at any that differs.
        if file.is_imagej or file.is_shaped or file.is_ome or not file.is_uniform:
            raise
        file.pages.useframes = False
        return []


def _indices(series: TiffPageSeries, file: tifffile.TiffFile) -> Iterable[int]:
    """Of the pages of `file` that the series takes up."""
    first = series.keyframe
    if series.kind in ("imagej", "shaped", "stk") and not first.is_subifd:
        # These lie in a row, and need not be read. A truncated series may have fewer.
        return range(first.index, first.index + _pages_in_a_row(series, file))
    pages = (page for page in stored_pages(series) if page is not None)
    return (page.index for page in pages if page.parent is file and not page.is_subifd)


def _pages_in_a_row(series: TiffPageSeries, file: tifffile.TiffFile) -> int:
    first, count = series.keyframe, page_count(series)
    last = first.index + count - 1
    if last >= len(file.pages):
        return 1
    if (start := series.dataoffset) is None:
        return count
    return count if start <= file.pages[last].dataoffsets[0] < start + series.nbytes else 1


def _pages_at(file: tifffile.TiffFile, indices: Iterable[int]) -> Iterator[TiffPage]:
    """Each with all of its tags, and followed by its SubIFDs."""
    for index in indices:
        page = file.pages[index].aspage()
        yield page
        for number, offset in enumerate(page.subifds or ()):
            if offset:
                file.filehandle.seek(offset)
                yield TiffPage(file, (index, number))


def _runs(pages: Iterable[TiffPage]) -> Iterator[TiffPageSeries]:
    """Neighbours that are alike make a stack."""
    return (_stack(run) for _, run in groupby(pages, _likeness))


def _stack(pages: Iterator[TiffPage]) -> TiffPageSeries:
    first = next(pages)
    stack: list[TiffPage | TiffFrame] = [first, *(_as_frame(page, first) for page in pages)]
    if len(stack) == 1:
        return TiffPageSeries(stack, kind="generic")
    return TiffPageSeries(stack, (len(stack), *first.shape), axes="I" + first.axes, kind="generic")


def _likeness(page: TiffPage) -> tuple[Any, ...]:
    palette = None if page.colormap is None else page.colormap.tobytes()
    return page.hash, palette, page.jpegtables, page.is_reduced, page.tags.valueof(_NO_DATA)


def _as_frame(page: TiffPage, keyframe: TiffPage) -> TiffFrame:
    """Without its tags, which would fill the memory in a long stack."""
    return TiffFrame(
        page.parent,
        page.treeindex,
        offset=page.offset,
        keyframe=keyframe,
        dataoffsets=page.dataoffsets,
        databytecounts=page.databytecounts,
    )


def _is_coarser(size: tuple[int, int], finer: tuple[int, int]) -> bool:
    return size != finer and any(
        all(n // factor <= m <= math.ceil(n / factor) for m, n in zip(size, finer, strict=True))
        for factor in _FACTORS
    )
