"""An OME-TIFF in several files is one input, wherever its XML lies."""

import os
import sys

import pytest
import tifffile
from numpy.testing import assert_array_equal
from speckled import speckled

STACK = speckled((3, 24, 32))
OME = '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{}">{}</OME>'
HEAD = '<?xml version="1.0" encoding="{}"?>'


def image_xml(number, files):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="{file}.ome.tif">'
        f"urn:uuid:{file}</UUID></TiffData>"
        for z, file in enumerate(files)
    )
    return (
        f'<Image ID="Image:{number}" Name="Zelle ü"><Pixels ID="Pixels:{number}" Type="uint16" '
        f'DimensionOrder="XYZCT" SizeX="32" SizeY="24" SizeZ="{len(files)}" SizeC="1" SizeT="1">'
        f"{planes}</Pixels></Image>"
    )


def write_set(folder, holder, images=((0, 1, 2),), encoding="UTF-8", **tags):
    """Only the file named `holder` has the full XML."""
    full = "".join(image_xml(*numbered) for numbered in enumerate(images))
    pointer = f'<BinaryOnly MetadataFile="{holder}" UUID="urn:uuid:any"/>'
    for file in (file for files in images for file in files):
        name = f"{file}.ome.tif"
        xml = (
            HEAD.format("UTF-8") + OME.format(file, full if name == holder else pointer)
        ).encode()
        plane = STACK[file % len(STACK)]
        tifffile.imwrite(folder / name, plane, description=xml, metadata=None, ome=False, **tags)
    if holder.endswith(".ome"):
        (folder / holder).write_text(HEAD.format(encoding) + OME.format("any", full), encoding)


@pytest.mark.parametrize(
    ("holder", "given", "encoding"),
    [
        ("0.ome.tif", ".", None),
        ("2.ome.tif", ".", None),
        ("0.ome.tif", "1.ome.tif", None),
        ("set.companion.ome", ".", "UTF-8"),
        ("set.companion.ome", "set.companion.ome", "ISO-8859-1"),
        ("set.companion.ome", "2.ome.tif", "UTF-16"),
    ],
)
def test_one_pair_of_outputs(command, inputs, holder, given, encoding):
    write_set(inputs, holder, encoding=encoding)
    run = command(inputs / given)
    assert run.names == ["0_denoised.ome.tif", "0_sparse.ome.tif"]
    assert "left out" not in run.out
    assert_array_equal(sum(tifffile.imread(run.folder / name) for name in run.names), STACK)
    with tifffile.TiffFile(run.folder / run.names[0]) as file:
        assert (file.series[0].axes, file.series[0].name) == ("ZYX", "Zelle ü")
        assert not file.pages[1].aspage().description


@pytest.mark.parametrize("missing", ["set.companion.ome", "0.ome.tif", "1.ome.tif"])
def test_a_missing_file_is_named(command, inputs, missing):
    write_set(inputs, "set.companion.ome")
    (inputs / missing).unlink()
    run = command(inputs, status=1)
    assert not run.names
    assert all(missing in row["message"] for row in run.rows.values())


@pytest.mark.parametrize("changed", ["2.ome.tif", "set.companion.ome"])
def test_a_change_to_any_file_is_noticed(command, inputs, changed):
    write_set(inputs, "set.companion.ome")
    command(inputs)
    assert "1 done before" in command(inputs).out
    os.utime(inputs / changed, (1e9, 1e9))
    assert "older input" in command(inputs, status=1).err


@pytest.mark.skipif(sys.platform != "linux", reason="Counts the entries of /proc/self/fd.")
@pytest.mark.parametrize("images", [[range(40)], [[file] for file in range(40)]])
def test_more_files_than_handles(command, inputs, images):
    import resource

    write_set(inputs, "set.companion.ome", images, compression="zlib")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    used = set(map(int, os.listdir("/proc/self/fd")))  # noqa: PTH208
    free = [number for number in range(limits[0]) if number not in used]
    resource.setrlimit(resource.RLIMIT_NOFILE, (free[24], limits[1]))
    try:
        run = command(inputs)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert run.rows["0.ome.tif"]["images"] == str(len(images))
